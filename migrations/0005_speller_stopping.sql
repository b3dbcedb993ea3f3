ALTER TABLE runs ADD stopping jsonb;

-- Every claim raises this number, which fences off earlier workers. A run's attempts are counted
-- from `lost_leases`, so that handing it back costs none.
ALTER TABLE tasks RENAME attempt TO claims;

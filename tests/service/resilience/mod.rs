//! Nothing is lost, whatever dies or goes away.

mod backups;
mod chaos;
mod checkpoints;
mod deployment;
mod limits;
mod outages;
mod s3;

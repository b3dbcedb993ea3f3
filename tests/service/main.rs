//! What a lab may rely on. Each test runs the real binary, with a Postgres and a Redis of its own.

mod harness;

mod command_line;
mod comparisons;
mod faults;
mod formats;
mod jobs;
mod models;
mod real_data;
mod refusals;
mod ssvep;
mod studies;
mod tenancy;
mod uploads;

//! The worker, which claims runs and carries them out.

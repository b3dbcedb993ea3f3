use std::io;

use crate::InvalidRecording;

/// Why a recording cannot be read. The message names the file, the cause and the cure, and holds
/// neither a folder nor anything about the patient.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct ReadError {
    message: String,
    system: bool,
}

impl ReadError {
    pub(super) fn new(file: &str, problem: Problem) -> Self {
        match problem {
            Problem::Blamed(error) => error,
            Problem::Said(cause) => Self { message: format!("{file}: {cause}"), system: false },
            Problem::Io(error) => Self { message: format!("{file}: {error}"), system: true },
        }
    }

    pub(super) fn no_files() -> Self {
        Self { message: "no file was given".to_owned(), system: false }
    }

    /// Whether the system failed to deliver a file, so that its content is not to blame.
    pub fn is_io(&self) -> bool {
        self.system
    }
}

/// What went wrong, before it is pinned on a file.
#[derive(Debug)]
pub(super) enum Problem {
    Said(String),
    Io(io::Error),
    /// Already pinned on a file other than the main one.
    Blamed(ReadError),
}

impl From<io::Error> for Problem {
    fn from(error: io::Error) -> Self {
        // Decoders report bad content as I/O errors too, but without a code from the system.
        if error.raw_os_error().is_some() {
            return Self::Io(error);
        }
        Self::Said(format!("it is cut short or damaged ({error}): copy it again from its source"))
    }
}

impl From<InvalidRecording> for Problem {
    fn from(error: InvalidRecording) -> Self {
        Self::Said(error.to_string())
    }
}

impl From<ReadError> for Problem {
    fn from(error: ReadError) -> Self {
        Self::Blamed(error)
    }
}

/// Returns a [`Problem`] with the formatted message.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::formats::error::Problem::Said(format!($($message)*)))
    };
}
pub(super) use refuse;

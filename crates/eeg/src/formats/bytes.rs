//! Fields of binary headers.

use std::io::{self, ErrorKind, Read};

/// Fixed-size values off the front of a file or a slice.
pub(super) trait ReadFields: Read {
    /// As in `input.value(u32::from_le_bytes)`.
    fn value<const N: usize, T>(&mut self, from_bytes: fn([u8; N]) -> T) -> io::Result<T> {
        let mut bytes = [0; N];
        self.read_exact(&mut bytes)?;
        Ok(from_bytes(bytes))
    }

    /// Grows with what arrives, so that a false `length` allocates nothing.
    fn block(&mut self, length: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let found = self.take(length).read_to_end(&mut bytes)?;
        if found as u64 == length { Ok(bytes) } else { Err(ErrorKind::UnexpectedEof.into()) }
    }

    fn pass_over(&mut self, length: u64) -> io::Result<()> {
        let found = io::copy(&mut self.take(length), &mut io::sink())?;
        if found == length { Ok(()) } else { Err(ErrorKind::UnexpectedEof.into()) }
    }
}

impl<R: Read> ReadFields for R {}

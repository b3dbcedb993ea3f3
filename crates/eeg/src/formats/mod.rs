//! Reads the files that labs have.
//!
//! A format is a [`Reader`] in [`READERS`]. It tells what its file says in a [`Draft`]; names,
//! units, side files and sanity checks are then handled alike for all formats.

pub mod archive;
mod brainvision;
mod checks;
mod discover;
mod draft;
pub mod edf;
mod error;
mod files;
mod npz;
mod number;
mod options;
mod sidecars;
mod table;
mod text;
mod unit;

use std::path::{Path, PathBuf};

pub use self::{
    discover::{Found, discover},
    error::ReadError,
    options::{ReadOptions, Variables},
};
use self::{
    draft::Draft,
    error::{Problem, refuse},
    files::{Files, Input},
};
use crate::Recording;

/// Tried in this order.
const READERS: [&dyn Reader; 3] = [&brainvision::BrainVision, &edf::Edf, &npz::Npz];

trait Reader {
    /// The `format` of its recordings.
    fn name(&self) -> &'static str;

    /// What to tell someone whose file no reader knows.
    fn description(&self) -> &'static str;

    /// Whether a file that starts with these bytes is the main file of a recording.
    fn recognises(&self, start: &[u8]) -> bool;

    /// Those of `files` that `main` refers to.
    fn companions<'a>(&self, _main: &Input, _files: &'a Files) -> Vec<&'a Input> {
        Vec::new()
    }

    fn read(&self, main: &Input, files: &Files, options: &ReadOptions) -> Result<Draft, Problem>;
}

/// Reads one recording from all of its files, given in any order.
///
/// No other file is opened, whatever a header refers to. An `*_events.tsv` replaces the
/// recording's own events, and a `*_channels.tsv` marks its bad channels.
pub fn read(files: &[PathBuf], options: &ReadOptions) -> Result<Recording, ReadError> {
    let files = Files::new(files);
    let (reader, main) = main_file(&files)?;
    let companions = reader.companions(main, &files);
    let unused: Vec<_> =
        files.iter().filter(|file| *file != main && !companions.contains(file)).collect();
    for file in &unused {
        if reader_of(file)?.is_some() {
            let problem = format!("{} is a recording too: send one at a time", file.name);
            return Err(main.blame(Problem::Said(problem)));
        }
    }

    let mut draft = reader.read(main, &files, options).map_err(|problem| main.blame(problem))?;
    sidecars::apply(&unused, &mut draft)?;
    let mut recording = draft.finish(reader.name(), options).map_err(|why| main.blame(why))?;
    checks::review(&mut recording);
    Ok(recording)
}

/// `path`, and the files beside it that belong to the same recording.
pub fn with_side_files(path: &Path) -> Vec<PathBuf> {
    let (given, folder) = (Input::new(path), Files::beside(path));
    let with_companions = |main: &Input| {
        let reader = reader_of(main).ok()??;
        let companions = reader.companions(main, &folder).into_iter().cloned();
        Some([main.clone()].into_iter().chain(companions).collect::<Vec<_>>())
    };
    // The path may be that of a companion, such as the .eeg of a .vhdr.
    let by_namesake = || {
        let namesakes = folder.iter().filter(|file| file.stem() == given.stem());
        namesakes.filter_map(with_companions).find(|files| files.contains(&given))
    };
    let mut files = with_companions(&given).or_else(by_namesake).unwrap_or(vec![given.clone()]);
    let above = sidecars::bids_folders_above(path);
    let folders: Vec<_> = [&folder].into_iter().chain(&above).collect();
    let in_bids = folders.iter().any(|folder| sidecars::is_bids_root(folder));
    files.extend(sidecars::find(&files[0], &folders, in_bids).into_iter().cloned());
    files.into_iter().map(|file| file.path).collect()
}

fn reader_of(file: &Input) -> Result<Option<&'static dyn Reader>, ReadError> {
    let start = file.start().map_err(|error| file.blame(error.into()))?;
    Ok(READERS.into_iter().find(|reader| reader.recognises(&start)))
}

fn main_file(files: &Files) -> Result<(&'static dyn Reader, &Input), ReadError> {
    for reader in READERS {
        for file in files.iter() {
            if reader_of(file)?.is_some_and(|found| found.name() == reader.name()) {
                return Ok((reader, file));
            }
        }
    }
    let formats = READERS.map(|reader| reader.description()).join("; ");
    let unlikely_main = |file: &&Input| (sidecars::is_sidecar(file), file.extension() != "vhdr");
    let Some(file) = files.iter().min_by_key(unlikely_main) else {
        return Err(ReadError::no_files());
    };
    let empty = file.size().is_ok_and(|bytes| bytes == 0);
    Err(file.blame(Problem::Said(if empty {
        "the file is empty: copy it again from its source".to_owned()
    } else {
        format!("it is not a recording in a known format. Send one of: {formats}")
    })))
}

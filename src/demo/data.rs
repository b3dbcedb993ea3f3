//! The recordings that the demo uploads.

use std::{
    fs::{self, File},
    io::BufWriter,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use eeg::{formats, simulate};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::cli::print;

/// Subjects, and trials for each, in each of the simulated set-ups.
const SIMULATED: [(u64, usize); 3] = [(4, 720), (2, 300), (2, 300)];

pub struct Study {
    pub folders: Vec<Folder>,
    /// `simulated` or `recorded`.
    pub kind: &'static str,
    /// How many subjects to keep out of pretraining, and then fine-tune for.
    pub held_out: usize,
    /// A `simulate` job whose dataset joins the pretraining.
    pub simulation: Option<Value>,
    _scratch: Option<TempDir>,
}

/// One dataset.
pub struct Folder {
    pub name: String,
    /// The files of each recording, the main one first.
    pub recordings: Vec<Vec<PathBuf>>,
}

impl Study {
    pub fn simulate() -> Result<Self> {
        print("No --data was given, so the recordings are simulated: three montages, as EDF.")?;
        let scratch = tempfile::tempdir()?;
        for (setup, (subjects, trials)) in simulate::setups().iter().zip(SIMULATED) {
            let folder = scratch.path().join(format!("simulated-{}", setup.name));
            fs::create_dir(&folder)?;
            for subject in 1..=subjects {
                let file = File::create(folder.join(format!("sub-{subject:02}_eeg.edf")))?;
                formats::edf::write(&setup.record(subject, trials), BufWriter::new(file))?;
            }
        }
        Ok(Self {
            folders: folders(scratch.path())?,
            kind: "simulated",
            held_out: 2,
            simulation: Some(json!({"targets": 100, "nontargets": 200, "snr_db": -10})),
            _scratch: Some(scratch),
        })
    }

    pub fn find(root: &Path) -> Result<Self> {
        let folders = folders(root)?;
        Ok(Self { folders, kind: "recorded", held_out: 1, simulation: None, _scratch: None })
    }
}

/// `root` and each folder in it, if they hold recordings.
fn folders(root: &Path) -> Result<Vec<Folder>> {
    let mut paths = entries(root)?;
    paths.retain(|path| path.is_dir());
    paths.push(root.canonicalize()?);

    let mut folders = Vec::new();
    for path in paths {
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        folders.push(Folder { name, recordings: recordings(&path)? });
    }
    folders.retain(|folder| !folder.recordings.is_empty());
    ensure!(
        !folders.is_empty(),
        "{} holds no recordings: give a folder for each dataset, with files named like \
         sub-01_eeg.edf",
        root.display()
    );
    Ok(folders)
}

fn recordings(folder: &Path) -> Result<Vec<Vec<PathBuf>>> {
    let is_named_for_eeg = |path: &PathBuf| {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let is_metadata = path.extension().is_some_and(|extension| extension == "json");
        stem.starts_with("sub-") && stem.ends_with("_eeg") && !is_metadata
    };
    let files: Vec<_> = entries(folder)?.into_iter().filter(is_named_for_eeg).collect();
    // A BrainVision recording is three such files, and its header leads to the most.
    let recording = |alike: &[PathBuf]| {
        let sets = alike.iter().map(|file| formats::with_side_files(file));
        sets.max_by_key(Vec::len).unwrap_or_default()
    };
    Ok(files.chunk_by(|a, b| a.file_stem() == b.file_stem()).map(recording).collect())
}

fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let listing =
        fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))?;
    let mut paths = listing.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}

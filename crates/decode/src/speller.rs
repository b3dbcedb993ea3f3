//! From the scores of flashes to characters.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Error, Result, Trial};

const LARGEST_SIDE: usize = 32;

/// A speller's rows of symbols. Codes count the columns from 1, and then the rows.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(try_from = "Vec<String>")]
pub struct SpellerMatrix(Vec<String>);

impl TryFrom<Vec<String>> for SpellerMatrix {
    type Error = Error;

    fn try_from(rows: Vec<String>) -> Result<Self> {
        let widths: BTreeSet<_> = rows.iter().map(|row| row.chars().count()).collect();
        let is_side = |count: &usize| (2..=LARGEST_SIDE).contains(count);
        if widths.len() == 1 && widths.iter().all(is_side) && is_side(&rows.len()) {
            return Ok(Self(rows));
        }
        Err(Error::Data(format!("give 2 to {LARGEST_SIDE} rows, all with as many symbols")))
    }
}

impl From<SpellerMatrix> for Vec<String> {
    fn from(SpellerMatrix(rows): SpellerMatrix) -> Self {
        rows
    }
}

impl SpellerMatrix {
    fn columns(&self) -> usize {
        self.0[0].chars().count()
    }

    fn symbol(&self, codes: &[u32]) -> Option<char> {
        let &[column, row] = codes else { return None };
        let row = self.0.get((row as usize).checked_sub(self.columns() + 1)?)?;
        row.chars().nth((column as usize).checked_sub(1)?)
    }

    fn text<'a>(&self, characters: impl Iterator<Item = &'a Vec<u32>>) -> Option<String> {
        characters.map(|codes| self.symbol(codes)).collect()
    }
}

/// What a speller would have written after some repetitions of all its flashes.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Spelling {
    pub repetitions: usize,
    /// The tested characters that were flashed this often.
    pub characters: usize,
    pub right: usize,
    pub accuracy: f64,
    /// Wolpaw's information transfer rate.
    pub bits_per_character: f64,
    /// Over the time of flashing alone, without pauses. Null for pre-cut trials.
    pub bits_per_minute: Option<f64>,
    /// Null unless the dataset has a `speller_matrix`, as is `intended`.
    pub spelled: Option<String>,
    pub intended: Option<String>,
}

/// The flashes for one character.
struct Character {
    /// By code, in the order of time.
    scores: BTreeMap<u32, Vec<f32>>,
    /// Rising: one code, or a column and a row.
    intended: Vec<u32>,
}

/// The spelling after 1, 2, … repetitions. Empty unless the trials are a speller's.
///
/// A character is one code among all, or a column and a row. Without a `matrix`, the lower half of
/// the codes are the columns.
pub fn spell(trials: &[(&Trial, f32)], matrix: Option<&SpellerMatrix>) -> Vec<Spelling> {
    let codes: BTreeSet<_> =
        trials.iter().filter_map(|(trial, _)| Some(trial.flash?.code)).collect();
    let codes = Vec::from_iter(codes);
    let mut characters = characters(trials);
    characters.retain(|character| character.scores.len() == codes.len());
    let axes = match characters.first().map(|first| first.intended.len()) {
        Some(1) if codes.len() > 2 => vec![&codes[..]],
        Some(2) => {
            let columns = matrix.map_or(codes.len() / 2, SpellerMatrix::columns);
            let Some((columns, rows)) = codes.split_at_checked(columns) else { return Vec::new() };
            vec![columns, rows]
        }
        _ => return Vec::new(),
    };
    characters.retain(|character| {
        let mut pairs = axes.iter().zip(&character.intended);
        character.intended.len() == axes.len() && pairs.all(|(axis, code)| axis.contains(code))
    });

    let choices = axes.iter().map(|axis| axis.len()).product();
    let round_s = flash_interval_s(trials).map(|interval| interval * codes.len() as f64);
    let after = |repetitions: usize| {
        let long_enough = characters.iter().filter(|c| c.repetitions() >= repetitions);
        let (chosen, intended): (Vec<_>, Vec<_>) =
            long_enough.map(|c| (c.choose(&axes, repetitions), &c.intended)).unzip();
        let right = chosen.iter().zip(&intended).filter(|(a, b)| a == *b).count();
        let accuracy = right as f64 / chosen.len() as f64;
        let bits = bits_per_choice(choices, accuracy);
        Spelling {
            repetitions,
            characters: chosen.len(),
            right,
            accuracy,
            bits_per_character: bits,
            bits_per_minute: round_s.map(|round_s| 60.0 * bits / (round_s * repetitions as f64)),
            spelled: matrix.and_then(|matrix| matrix.text(chosen.iter())),
            intended: matrix.and_then(|matrix| matrix.text(intended.into_iter())),
        }
    };
    (1..=characters.iter().map(Character::repetitions).max().unwrap_or(0)).map(after).collect()
}

fn is_same_character((a, _): &(&Trial, f32), (b, _): &(&Trial, f32)) -> bool {
    let character = |trial: &Trial| trial.flash.map(|flash| flash.character);
    a.source.recording == b.source.recording && character(a) == character(b)
}

fn characters(trials: &[(&Trial, f32)]) -> Vec<Character> {
    let character = |flashes: &[(&Trial, f32)]| {
        let (mut scores, mut intended) = (BTreeMap::<_, Vec<_>>::new(), BTreeSet::new());
        for (trial, score) in flashes {
            let code = trial.flash?.code;
            scores.entry(code).or_default().push(*score);
            intended.extend((trial.class == 1).then_some(code));
        }
        Some(Character { scores, intended: intended.into_iter().collect() })
    };
    trials.chunk_by(is_same_character).filter_map(character).collect()
}

impl Character {
    fn repetitions(&self) -> usize {
        self.scores.values().map(Vec::len).min().unwrap_or(0)
    }

    /// On each axis, the code whose first flashes scored highest.
    fn choose(&self, axes: &[&[u32]], repetitions: usize) -> Vec<u32> {
        let total = |code: &u32| self.scores[code][..repetitions].iter().sum::<f32>();
        let best =
            |axis: &&[u32]| axis.iter().copied().max_by(|a, b| total(a).total_cmp(&total(b)));
        axes.iter().filter_map(best).collect()
    }
}

/// The median time from one flash to the next.
fn flash_interval_s(trials: &[(&Trial, f32)]) -> Option<f64> {
    let interval = |pair: &[(&Trial, f32)]| {
        Some(
            pair[1].0.position.abs_diff(pair[0].0.position) as f64
                / pair[0].0.source.sampling_rate?,
        )
    };
    let pairs = trials.chunk_by(is_same_character).flat_map(|flashes| flashes.windows(2));
    let mut intervals: Vec<_> = pairs.filter_map(interval).collect();
    intervals.sort_by(f64::total_cmp);
    intervals.get(intervals.len() / 2).copied().filter(|interval| *interval > 0.0)
}

/// `log₂ N + P log₂ P + (1 − P) log₂((1 − P) / (N − 1))`, and 0 at or below chance.
pub fn bits_per_choice(choices: usize, accuracy: f64) -> f64 {
    let choices = choices as f64;
    let term =
        |share: f64, ways: f64| if share > 0.0 { share * (share / ways).log2() } else { 0.0 };
    if accuracy <= 1.0 / choices {
        return 0.0;
    }
    choices.log2() + term(accuracy, 1.0) + term(1.0 - accuracy, choices - 1.0)
}

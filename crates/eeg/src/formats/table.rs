//! Delimited text with named columns, as BIDS tools and spreadsheets save it.

use ::csv::{ReaderBuilder, StringRecord, Trim};

use super::{Problem, refuse, text};

const DELIMITERS: [char; 4] = ['\t', ';', ',', '|'];

pub(super) struct Table<'a> {
    /// From the header line on.
    text: &'a str,
    title_lines: usize,
    delimiter: char,
    columns: Vec<String>,
}

pub(super) struct Row {
    pub line: usize,
    cells: StringRecord,
}

impl<'a> Table<'a> {
    /// Takes the first line with a column called `key` for the header.
    pub fn parse(text: &'a str, key: &str) -> Result<Self, Problem> {
        let mut offset = 0;
        for (title_lines, line) in text.split_inclusive('\n').enumerate() {
            let has_key = |&delimiter: &char| {
                line.contains(delimiter) && line.split(delimiter).any(|c| column_name(c) == key)
            };
            if let Some(delimiter) = DELIMITERS.into_iter().find(has_key) {
                let columns = line.split(delimiter).map(column_name).collect();
                return Ok(Self { text: &text[offset..], title_lines, delimiter, columns });
            }
            offset += line.len();
        }
        refuse!("it has no column `{key}`: name the columns in the first line, with tabs between")
    }

    pub fn column(&self, name: &str) -> Result<Option<usize>, Problem> {
        let key = column_name(name);
        let mut matches = (0..self.columns.len()).filter(|&index| self.columns[index] == key);
        match (matches.next(), matches.next()) {
            (_, Some(_)) => refuse!("two columns are called `{name}`: rename one"),
            (first, None) => Ok(first),
        }
    }

    /// The rows below the header, without the empty ones.
    pub fn rows(&self) -> impl Iterator<Item = Result<Row, Problem>> {
        let reader = ReaderBuilder::new()
            .delimiter(self.delimiter as u8)
            .flexible(true)
            .trim(Trim::All)
            .from_reader(self.text.as_bytes());
        let row = |record: ::csv::Result<StringRecord>| match record {
            Ok(cells) => self.row(cells),
            Err(error) => refuse!("it is not a table: {error}"),
        };
        let filled = |row: &Row| row.cells.iter().any(|cell| !cell.is_empty());
        reader.into_records().map(row).filter(move |row| row.as_ref().map_or(true, filled))
    }

    fn row(&self, cells: StringRecord) -> Result<Row, Problem> {
        // The reader's position is from before the empty lines that it skipped.
        let (line, byte) = cells.position().map_or((0, 0), |at| (at.line(), at.byte()));
        let skipped = self.text.bytes().skip(byte as usize).take_while(|&b| b == b'\n').count();
        let line = self.title_lines + line as usize + skipped;
        if cells.iter().skip(self.columns.len()).any(|cell| !cell.is_empty()) {
            refuse!(
                "line {line} has more cells than the header has columns: remove the extra ones"
            );
        }
        // Where the last cells are empty, a split number pushes nothing visible past the header.
        let is_whole = |cell: &str| cell.parse::<i64>().is_ok();
        if self.delimiter == ','
            && cells.len() > self.columns.len()
            && cells.iter().take(2).all(is_whole)
        {
            refuse!(
                "line {line} has more commas than the header, so some may separate decimals: \
                 save it with tabs between cells"
            );
        }
        if cells.iter().any(|cell| cell.contains('\n') && cell.contains(self.delimiter)) {
            refuse!("line {line} opens a quotation mark that it does not close: remove it");
        }
        Ok(Row { line, cells })
    }
}

impl Row {
    /// `None` for an absent column, and for an empty or `n/a` cell.
    pub fn text(&self, column: Option<usize>) -> Option<&str> {
        let is_blank = |cell: &str| {
            ["", "n/a", "na", "nan", "#n/a"].iter().any(|blank| cell.eq_ignore_ascii_case(blank))
        };
        self.cells
            .get(column?)
            .map(|cell| cell.trim_end_matches('\0'))
            .filter(|cell| !is_blank(cell))
    }

    pub fn number(&self, column: Option<usize>) -> Option<f64> {
        text::decimal(self.text(column)?)
    }
}

/// Makes `"Trial Type"` and `trial_type` alike.
fn column_name(cell: &str) -> String {
    cell.trim().trim_matches('"').trim().to_lowercase().replace([' ', '-'], "_")
}

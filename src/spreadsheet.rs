//! CSV that is safe to open.

pub type Rows = Vec<Vec<String>>;

pub fn write(rows: Rows) -> anyhow::Result<Vec<u8>> {
    let mut file = csv::Writer::from_writer(Vec::new());
    rows.into_iter().try_for_each(|row| file.write_record(row))?;
    Ok(file.into_inner()?)
}

/// A spreadsheet would run text that starts like a formula. After an apostrophe it stays text.
pub fn text(text: &str) -> String {
    if text.starts_with(['=', '+', '-', '@', '\t', '\r']) {
        format!("'{text}")
    } else {
        text.to_owned()
    }
}

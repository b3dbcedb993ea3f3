use evoked_eeg::Recording;

use crate::{
    edf,
    support::{assert_mentions, assert_warns, events, fixture, read},
};

pub const TABLE: &str = "\
onset\tduration\ttrial_type\tsample\tstimulus_code\tcharacter_index\trepetition
2.5\t0.1\ttarget\t50\t7\t1\t3
1.25\tn/a\tnontarget\t25\tn/a\t0\t0
";

fn with_table(table: impl Into<Vec<u8>>) -> Result<Recording, String> {
    read(&[("a_events.tsv", table.into()), ("a.edf", edf::sample())])
}

#[test]
fn a_table_replaces_the_recordings_own_events() {
    let recording = with_table(TABLE).unwrap();
    assert_eq!(events(&recording), [("nontarget", 1.25), ("target", 2.5)]);
    assert!(recording.warnings.is_empty());

    let columns = |n: usize| {
        let event = &recording.events[n];
        (event.duration_s, event.stimulus_code, event.character_index, event.repetition)
    };
    assert_eq!(columns(0), (None, None, Some(0), Some(0)));
    assert_eq!(columns(1), (Some(0.1), Some(7), Some(1), Some(3)));
}

#[test]
fn a_table_saved_by_a_spreadsheet_gives_the_same_events() {
    for table in [
        format!("\u{feff}{}", TABLE.replace('\n', "\r\n")),
        TABLE.replace('\t', ";").replace('.', ","),
        TABLE.replace('\t', ",").replace("onset", "\"Onset\"").replace("trial_type", "Trial Type"),
        format!("Session 3\n\n{}\t\t\n", TABLE.replace('\n', "\n\n")),
    ] {
        assert_eq!(with_table(table), with_table(TABLE));
    }
}

#[test]
fn a_guessed_code_page_is_named() {
    let recording = with_table(b"onset\ttrial_type\n1\tAugen ge\xf6ffnet\n").unwrap();
    assert_eq!(events(&recording), [("Augen geöffnet", 1.0)]);
    assert_warns(&recording, "was read as windows-1252");

    let stray_byte = ["onset\ttrial_type\n1\tété à Noël\n2\t".as_bytes(), b"\xe9\n"].concat();
    assert_eq!(events(&with_table(stray_byte).unwrap())[0], ("été à Noël", 1.0));
}

#[test]
fn rows_that_make_no_event_are_counted() {
    let table = "onset\ttrial_type\tvalue\tsample\n1\tn/a\t4\t999\n\nn/a\ta\n2\tn/a\n900\ta\n";
    let recording = with_table(table).unwrap();

    assert_eq!(events(&recording), [("4", 1.0)]);
    assert_warns(&recording, "1 row(s) have no onset and were left out (first on line 4)");
    assert_warns(&recording, "have no trial_type or value");
    assert_warns(&recording, "a sample that disagrees");
    assert_warns(&recording, "1 event(s) lie past the end");
    assert_warns(&with_table("onset\ttrial_type\n").unwrap(), "gives no events");
}

#[test]
fn a_table_that_could_be_misread_is_refused() {
    for (table, cause) in [
        ("time\ttrial_type\n1\ta\n", "a_events.tsv: it has no column `onset`"),
        ("onset\tduration\n1\t0\n", "no column `trial_type` or `value`"),
        ("onset\tvalue\tonset\n1\ta\t2\n", "two columns are called `onset`"),
        ("onset\tvalue\n1\ta\n0:02\ta\n", "line 3: the onset \"0:02\" is not a number"),
        (
            "onset\tvalue\n1.5\ta\n1,234\ta\n",
            "line 3: the onset \"1,234\" has another decimal mark",
        ),
        ("onset,value\n1,5,a\n", "line 2 has more cells"),
        ("onset\tvalue\n1\t\"a\n2\tb\n", "line 2 opens a quotation mark"),
    ] {
        assert_mentions(&with_table(table).unwrap_err(), cause);
    }
    let pre_cut = read(&[("a.npz", fixture("trials.npz")), ("a_events.tsv", TABLE.into())]);
    assert_mentions(&pre_cut.unwrap_err(), "pre-cut trials");
}

#[test]
fn bad_channels_are_marked_and_stray_files_are_named() {
    let channels = ("a_channels.tsv", "name\tstatus\nCz\tgood\nPz\tbad\n".into());
    let recording = read(&[("a.edf", edf::sample()), channels, ("a.csv", TABLE.into())]).unwrap();

    assert_eq!([0, 1].map(|index| recording.channels[index].bad), [false, true]);
    assert_warns(&recording, "a.csv was not used");
}

use std::{io::Write, process::Command};

use serde_json::{Value, json};

use super::User;
use crate::harness::{Service, edf, evoked};

fn column(answer: &Value, field: &str) -> Value {
    answer["recordings"].as_array().unwrap().iter().map(|one| one[field].clone()).collect()
}

#[test]
fn upload_finds_recordings_with_their_side_files_and_sends_each_once() {
    let service = Service::start();
    let user = User::of_new_lab(&service, "ours");
    let events = |rare: &str| format!("onset\ttrial_type\n1\t{rare}\n2\tusual\n3\tusual\n");
    user.write("bids/dataset_description.json", "{}");
    user.write("bids/task-odd_events.tsv", events("rare"));
    user.record("bids/sub-01/ses-a/eeg/sub-01_ses-a_task-odd_eeg.edf", 1);
    user.record("bids/sub-02/eeg/sub-02_task-odd_eeg.edf", 2);
    user.record("bids/derivatives/sub-01_eeg.edf", 3);

    let unmapped = user.runs("upload bids");
    assert!(String::from_utf8_lossy(&unmapped.stderr).contains("--label \"rare=target\""));
    let again = user.json("upload bids --label rare=target --label usual=nontarget");
    assert_eq!(column(&again, "skipped"), json!([true, true]));
    assert_eq!(column(&again, "session"), json!(["a", null]));
    assert_eq!(again["recordings"][1]["trials"], json!({"target": 1, "nontarget": 2}));
    user.write("bids/sub-02/eeg/sub-02_task-odd_events.tsv", events("usual"));
    assert_eq!(column(&user.json("upload bids"), "skipped"), json!([true, false]));
    assert_eq!(column(&user.json("upload bids/sub-01"), "skipped"), json!([true]));

    user.record("loose/zoë.edf", 1);
    user.write("loose/zoë_events.tsv", events("target"));
    user.write("loose/notes.json", "{}");
    user.write("loose/broken.edf", "not EEG");
    user.record("loose/copies/zoë.edf", 1);
    let globbed = user.json("upload loose/notes.json loose/zoë.edf loose/zoë_events.tsv");
    assert_eq!(column(&globbed, "subject"), json!(["zoë"]));
    assert_eq!(globbed["recordings"][0]["files"][1]["name"], "zoë_events.tsv");
    for _twice in 0..2 {
        user.fails("upload loose", 6, "1 recording failed");
    }
    assert_eq!(column(&user.json("datasets show loose"), "status"), json!(["ready", "failed"]));
    user.fails("upload loose -r --subject 1", 2, "would be the same recording");
    let unchanged = user.runs("upload loose/zoë.edf --unit mV");
    assert!(String::from_utf8_lossy(&unchanged.stderr).contains("give --replace"));
    user.says("upload loose/zoë.edf --unit mV --replace");
    let now = user.json("datasets show loose");
    assert_eq!(column(&now, "subject"), json!(["broken", "zoë"]));
    assert_eq!(now["recordings"][1]["options"]["unit"], "mV");
    user.fails("upload nowhere", 1, "cannot read");

    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for subject in [1, 2] {
        zip.start_file(format!("sub-{subject}_eeg.edf"), zip::write::SimpleFileOptions::default())
            .unwrap();
        zip.write_all(&edf(0, subject, 20)).unwrap();
    }
    user.write("both.zip", zip.finish().unwrap().into_inner());
    for skipped in [false, true] {
        let answer = user.json("upload both.zip -d zipped");
        assert_eq!(column(&answer, "skipped"), json!([skipped, skipped]));
        assert_eq!(column(&answer, "status"), json!(["ready", "ready"]));
    }
    user.says("datasets delete zipped --subject 1 --yes");
    assert_eq!(column(&user.json("datasets show zipped"), "subject"), json!(["2"]));
}

#[test]
fn a_terminal_gets_progress_bars_and_no_control_codes_from_a_file() {
    let service = Service::start();
    let user = User::of_new_lab(&service, "ours");
    let attack = "\u{1b}]0;title\u{7}\u{9b}31m\u{202e}";
    user.record("study/sub-1_eeg.edf", 1);
    user.write("study/sub-1_events.tsv", format!("onset\ttrial_type\n1\tx{attack}x\n"));
    let on_terminal = |line: &str| {
        let mut script = Command::new("script");
        script.args(["-qec", &format!("stty cols 100; \"$EVOKED\" {line}"), "/dev/null"]);
        script.env("EVOKED", evoked().get_program()).env("TERM", "xterm");
        String::from_utf8(user.set_up(&mut script).output().unwrap().stdout).unwrap()
    };
    let is_harmless = |text: &str| !text.contains(['\u{7}', '\u{9b}', '\u{202e}']);

    let shown = on_terminal("upload study");
    assert!(shown.contains("Uploading") && shown.contains('░'), "{shown}");
    assert!(shown.contains("]0;title") && is_harmless(&shown), "{shown:?}");

    let json = on_terminal("datasets show study --json");
    let events = &json.parse::<Value>().unwrap()["recordings"][0]["events"];
    assert!(is_harmless(&json) && events[format!("x{attack}x")] == 1, "{json:?}");
    let piped = user.runs("upload study -d again");
    assert!(!String::from_utf8(piped.stderr).unwrap().contains(['\u{1b}', '░']));
}

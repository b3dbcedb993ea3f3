use evoked_eeg::{
    Layout, Recording, Segment,
    formats::{self, ReadOptions},
};

use crate::support::{
    assert_close, assert_mentions, assert_warns, continuous, events, read, read_with, replaced,
    sine, strings,
};

fn written(recording: &Recording) -> Vec<u8> {
    let mut bytes = Vec::new();
    formats::edf::write(recording, &mut bytes).unwrap();
    bytes
}

/// Four records of a second, with events at 0.5 and 3.5 s.
pub fn sample() -> Vec<u8> {
    let signals = [("Cz", sine(3.0, 20.0, 80)), ("Pz", sine(4.0, 20.0, 80))];
    written(&continuous(20.0, &signals, &[0.5, 3.5]))
}

fn edited(changes: &[(&str, &str)]) -> Result<Recording, String> {
    let bytes = changes.iter().fold(sample(), |bytes, (from, to)| replaced(&bytes, from, to));
    read(&[("a.edf", bytes)])
}

#[test]
fn what_is_written_is_read_back_whatever_the_file_is_called() {
    for hz in [250.0, 1000.0 / 3.0] {
        let signal = sine(7.0, hz, 1000);
        let mut original = continuous(hz, &[("Cz", signal.clone())], &[0.0, 1.234]);
        original.events[1].label = "cible aperçue".to_owned();
        original.events[1].duration_s = Some(0.25);
        let copy = read(&[("export.dat", written(&original))]).unwrap();

        assert_eq!((&copy.channels, &copy.events), (&original.channels, &original.events));
        assert_eq!((copy.sampling_rate.hz(), copy.warnings.len()), (hz, 0));
        let expected: Vec<_> = signal.into_iter().map(f64::from).collect();
        assert_close(copy.signal(0), &expected, 2e-4);
    }
}

#[test]
fn what_edf_cannot_hold_is_not_written() {
    for (name, sample) in [("Cz", f32::NAN), ("a name that is too long", 1.0)] {
        let recording = continuous(10.0, &[(name, vec![sample; 10])], &[]);
        let refusal = formats::edf::write(&recording, Vec::new()).unwrap_err();
        assert_mentions(&refusal.to_string(), "does not fit EDF");
    }
}

#[test]
fn a_pause_makes_a_segment_only_in_a_discontinuous_file() {
    let pause = [("+3\x14\x14", "+8\x14\x14"), ("+3.5", "+8.5"), ("EDF+C", "EDF+D")];
    let recording = edited(&pause).unwrap();
    let segments =
        [(0.0, 60), (8.0, 20)].map(|(onset_s, n_samples)| Segment { onset_s, n_samples });
    assert_eq!(recording.layout(), &Layout::Continuous(segments.into()));
    assert_eq!(recording.event_samples(), [Some(10), Some(70)]);

    assert_warns(&edited(&pause[..2]).unwrap(), "the times of its records jump");
    let backwards = edited(&[("+3\x14\x14", "+1\x14\x14"), ("EDF+C", "EDF+D")]);
    assert_mentions(&backwards.unwrap_err(), "out of order");
}

#[test]
fn the_size_of_the_file_decides_how_many_records_are_read() {
    let promising = |count| edited(&[("4       1       3   ", &format!("{count:<8}1       3   "))]);
    assert_eq!(promising(-1).unwrap(), edited(&[]).unwrap());

    let inflated = promising(99_999_999).unwrap();
    assert_eq!(inflated.n_samples(), 80);
    assert_warns(&inflated, "shorter than its header says");

    let modest = promising(2).unwrap();
    assert_eq!(events(&modest), [("flash", 0.5)]);
    assert_warns(&modest, "longer than its 2 records");
}

#[test]
fn the_patient_is_never_repeated() {
    let named = replaced(&sample(), "X X X X                   ", "7 F 02-MAY-1951 Jane_Roe  ");
    let mut everything = format!("{:?}", read(&[("a.edf", named.clone())]).unwrap());
    // Shifts that push the name and the date through every other field.
    for shift in 1..700 {
        let shifted = [&named[..8], &vec![b' '; shift], &named[8..]].concat();
        everything += &format!("{:?}", read(&[("a.edf", shifted)]));
    }
    assert_mentions(&everything, "the EDF header is malformed");
    assert!(["Jane", "Roe", "MAY"].iter().all(|secret| !everything.contains(secret)));
}

#[test]
fn amplitudes_that_cannot_be_eeg_are_pointed_out_and_the_unit_can_be_corrected() {
    let volts = [("a.edf", replaced(&sample(), "uV      uV", "V       V "))];
    assert_warns(&read(&volts).unwrap(), "cannot be EEG");

    let unit = |unit: &str| ReadOptions { unit: Some(unit.to_owned()), ..ReadOptions::default() };
    assert_eq!(read_with(&volts, &unit("µV")).unwrap(), edited(&[]).unwrap());
    assert_mentions(&read_with(&volts, &unit("ohm")).unwrap_err(), "`unit` must be");
}

#[test]
fn options_rename_channels_but_do_not_contradict_the_rate() {
    let with = |options| read_with(&[("a.edf", sample())], &options);
    let named = |names| ReadOptions { channels: Some(strings(names)), ..ReadOptions::default() };

    let renamed = with(named(&["OZ", "OZ"])).unwrap();
    assert_eq!(renamed.channels[1].name, "OZ (2)");
    assert_eq!(renamed.channels[1].electrode.unwrap().name(), "Oz");
    assert_mentions(&with(named(&["Oz"])).unwrap_err(), "it has 2 channels");

    let faster = ReadOptions { sampling_rate: Some(250.0), ..ReadOptions::default() };
    assert_mentions(&with(faster).unwrap_err(), "it is sampled at 20 Hz");
}

#[test]
fn socket_numbers_are_not_taken_for_electrodes() {
    let signals = ["A1", "A3", "A4", "C3", "Cz"].map(|name| (name, sine(3.0, 20.0, 20)));
    let recording = read(&[("a.edf", written(&continuous(20.0, &signals, &[])))]).unwrap();
    let known: Vec<_> = recording.channels.iter().map(|c| c.electrode.is_some()).collect();
    assert_eq!(known, [false, false, false, false, true]);
}

#[test]
fn files_that_are_not_one_recording_are_refused_by_name() {
    let refusal = |files: &[_]| read(files).unwrap_err();
    assert_mentions(&refusal(&[("a.edf", b"Dear all,".to_vec())]), "a.edf: it is not a recording");
    assert_mentions(&refusal(&[("a.edf", Vec::new())]), "a.edf: the file is empty");
    assert_eq!(
        refusal(&[("b.edf", sample()), ("a.edf", sample())]),
        "a.edf: b.edf is a recording too: send one at a time"
    );
    assert_eq!(refusal(&[]), "no file was given");
}

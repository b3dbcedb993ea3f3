use evoked_eeg::{Layout, Recording, formats::ReadOptions};

use crate::support::{
    assert_mentions, assert_warns, events, fixture, read, read_with, replaced, strings,
};

fn open(name: &'static str) -> Result<Recording, String> {
    read(&[(name, fixture(name))])
}

fn second_channel() -> Vec<f32> {
    [10, 110, 210].into_iter().flat_map(|first| first..first + 5).map(|n| n as f32).collect()
}

#[test]
fn trials_keep_their_labels_as_written() {
    let recording = open("trials.npz").unwrap();

    assert_eq!(recording.layout(), &Layout::Epochs { count: 3, n_samples: 5, tmin_s: -0.02 });
    assert_eq!(recording.signal(1), second_channel());
    assert_eq!(recording.channels[0].electrode.unwrap().name(), "Cz");
    assert_eq!(events(&recording), [("1", 0.0), ("0", 1.0), ("1", 2.0)]);
}

#[test]
fn order_of_axes_and_bytes_makes_no_difference() {
    let recording = open("fortran.npz").unwrap();

    assert_eq!(recording.signal(1), second_channel());
    assert_eq!(events(&recording)[1], ("nontarget", 1.0));
    assert_warns(&recording, "no tmin");
}

#[test]
fn a_signal_with_two_axes_is_continuous() {
    let recording = open("continuous.npz").unwrap();
    assert_eq!(recording.signal(1), &second_channel()[..5]);
    assert_eq!(events(&recording), [("7", 0.01), ("9", 0.03)]);
}

#[test]
fn options_supply_what_the_file_lacks() {
    assert_mentions(&open("bare.npz").unwrap_err(), "give the option `sampling_rate`");
    assert_mentions(&open("pickled.npz").unwrap_err(), "the array ch_names holds objects");

    let options = ReadOptions {
        sampling_rate: Some(100.0),
        channels: Some(strings(&["O1", "O2"])),
        unit: Some("mV".to_owned()),
        ..ReadOptions::default()
    };
    for name in ["bare.npz", "pickled.npz"] {
        let recording = read_with(&[(name, fixture(name))], &options).unwrap();
        assert_eq!((&*recording.channels[1].name, recording.signal(1)[0]), ("O2", 10_000.0));
        assert_eq!(events(&recording)[2], ("trial", 2.0));
    }
}

#[test]
fn a_false_shape_or_a_changed_sample_is_noticed() {
    let good = fixture("trials.npz");
    let inflated = replaced(&good, "(3, 2, 5), }         ", "(3, 2, 5000000000), }");
    assert_mentions(&read(&[("a.npz", inflated)]).unwrap_err(), "the array X is damaged");

    let changed = replaced(&good, "\0\0 A", "\0\0 B");
    assert_mentions(&read(&[("a.npz", changed)]).unwrap_err(), "cut short or damaged");
}

use eeg::Channel;
use evoked_decode::{Montage, Signal};

#[test]
fn channels_are_matched_by_electrode_and_absent_ones_interpolated() {
    let channels = ["EEG PZ-Ref", "EOG", "c3", "C4"].map(Channel::new);
    let trial =
        Signal { channels: &channels, samples: (&[5.0, 6.0, 9.0, 9.0, 5.0, 2.0, 5.0, 4.0]).into() };
    let arrange = |names: &[&str]| {
        Montage(names.iter().map(|name| name.to_string()).collect()).arrange(&[trial])
    };

    let arranged = arrange(&["C3", "Pz", "Cz"]).unwrap();

    assert_eq!(arranged.items[0][..4], [5.0, 2.0, 5.0, 6.0]);
    assert!((arranged.items[0][4] - 5.0).abs() < 1e-4, "an even field stays even");
    assert_eq!(arranged.warnings, ["not recorded, and so interpolated: Cz"]);
    assert!(arrange(&["ECG"]).err().unwrap().to_string().contains("needs the channel ECG"));
}

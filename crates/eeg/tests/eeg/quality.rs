use evoked_eeg::{Layout, quality::Report};

use crate::support::{assert_close, continuous, laid_out, reference, sine, strings};

fn signal() -> Vec<f32> {
    reference("signal").into_iter().map(|sample| sample as f32).collect()
}

#[test]
fn the_spectrum_is_scipys_welch() {
    let spectrum = Report::of(&continuous(250.0, &[("Cz", signal())], &[])).spectrum;
    assert_eq!(spectrum.frequencies_hz[..3], [0.0, 0.5, 1.0]);
    assert_close(&spectrum.channels[0].density, &reference("welch"), 1e-4);

    let trials = Layout::Epochs { count: 8, n_samples: 125, tmin_s: 0.0 };
    let spectrum = Report::of(&laid_out(trials, 250.0, &[("Cz", signal())], &[])).spectrum;
    assert_close(&spectrum.channels[0].density, &reference("welch of trials"), 1e-4);
}

#[test]
fn lost_samples_stay_out_of_the_spectrum() {
    let signals = [("Cz", [signal(), vec![f32::NAN; 500]].concat()), ("Pz", vec![f32::NAN; 1500])];
    let report = Report::of(&continuous(250.0, &signals, &[]));

    assert_eq!((report.spectrum.channels.len(), report.flat_channels), (1, strings(&["Pz"])));
    assert_close(&report.spectrum.channels[0].density, &reference("welch"), 1e-4);
}

#[test]
fn the_report_names_what_is_wrong() {
    let scaled = |by: f32| signal().into_iter().map(|sample| by * sample).collect::<Vec<_>>();
    let humming = signal().into_iter().zip(sine(60.0, 250.0, 1000)).map(|(a, b)| a + 2.0 * b);
    let signals = [
        ("Fz", scaled(1.0)),
        ("Cz", humming.collect()),
        ("Pz", scaled(20.0)),
        ("Oz", vec![7.0; 1000]),
        ("T3", scaled(1.2)),
        ("ECG", scaled(100.0)),
    ];
    let mut recording = continuous(250.0, &signals, &[]);
    recording.channels[0].bad = true;
    let report = Report::of(&recording);

    assert_eq!(
        [report.flat_channels, report.noisy_channels, report.bad_channels],
        [["Oz"], ["Pz"], ["Fz"]]
    );
    assert_eq!(report.mains_hz, Some(60.0));
    assert_eq!(format!("{:?}", report.grid_recorded), "[T7, Cz, Pz, Oz]");
    assert_eq!(report.grid_missing.len(), 31);
}

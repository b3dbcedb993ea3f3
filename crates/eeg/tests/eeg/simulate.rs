use evoked_eeg::{formats, simulate, trials::Pipeline};

use crate::support::{assert_mentions, plain, read, strings};

#[test]
fn a_seed_names_one_subject() {
    let [setup, ..] = simulate::setups();
    assert!(setup.record(1, 20) == setup.record(1, 20));
    assert!(setup.record(1, 20).signal(0) != setup.record(2, 20).signal(0));
}

#[test]
fn each_set_up_survives_edf_and_says_that_it_is_simulated() {
    for (setup, channels) in simulate::setups().into_iter().zip([8, 16, 32]) {
        let original = setup.record(3, 100);
        let mut bytes = Vec::new();
        formats::edf::write(&original, &mut bytes).unwrap();
        assert_mentions(&String::from_utf8_lossy(&bytes[88..168]), "simulated");

        let copy = read(&[("a.edf", bytes)]).unwrap();
        assert_eq!((copy.channels.len(), copy.n_samples()), (channels, original.n_samples()));
        assert_eq!((&copy.events, &copy.warnings), (&original.events, &Vec::new()));
        let targets = copy.events.iter().filter(|event| event.label == "target").count();
        assert_eq!(targets as f64, 100.0 * setup.target_share);
    }
}

#[test]
fn targets_evoke_a_parietal_peak_that_single_trials_only_hint_at() {
    for setup in simulate::setups() {
        let recording = setup.record(1, 800);
        let pipeline = Pipeline {
            band_hz: Some([0.5, 16.0]),
            channels: Some(strings(&["Pz"])),
            ..plain(40.0, [setup.latency_s, setup.latency_s + 0.025])
        };
        let [targets, others] = ["target", "nontarget"].map(|label| {
            let events: Vec<_> = (0..800).filter(|&n| recording.events[n].label == label).collect();
            pipeline.cut(&recording, &events).unwrap().data
        });

        let wins: usize = targets.iter().map(|t| others.iter().filter(|&o| o < t).count()).sum();
        let auc = wins as f64 / (targets.len() * others.len()) as f64;
        assert!((0.7..0.95).contains(&auc), "{}: {auc}", setup.name);
    }
}

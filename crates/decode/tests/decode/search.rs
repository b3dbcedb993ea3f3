use evoked_decode::search::{LPoint, corner};

#[test]
fn the_corner_of_a_ridge_problem_lies_where_noise_starts_to_pass() {
    // Singular values fall tenfold at each step, and the data sink into noise of 1e-3 at the fourth.
    let modes: Vec<_> = (0..8).map(|i| 10_f64.powi(-i)).map(|s| (s, s.max(1e-3))).collect();
    let point = |value: f64| LPoint {
        value,
        fidelity: modes.iter().map(|(s, b)| (value * b / (s * s + value)).powi(2)).sum(),
        penalty: modes.iter().map(|(s, b)| (s * b / (s * s + value)).powi(2)).sum(),
    };
    let points: Vec<_> = (-13..=0).map(|exponent| point(10_f64.powi(exponent))).collect();

    assert!((1e-8..=1e-5).contains(&corner(&points)), "{}", corner(&points));
}

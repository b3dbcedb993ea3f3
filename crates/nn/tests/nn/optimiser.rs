//! The expected values come from `optimiser_reference.py`.

use candle_core::{Device, Result, Tensor, Var};
use evoked_nn::{Optimiser, Schedule, UpdateRule};

use crate::support::values;

/// Takes ten steps on the sum of fourth powers of two tensors.
fn descend(rule: UpdateRule, rate: f64, schedule: Schedule, clip: Option<f64>) -> Result<Vec<f32>> {
    let weights = [Var::new(&[1_f32, -2.0], &Device::Cpu)?, Var::new(&[0.5_f32], &Device::Cpu)?];
    let joined = || Tensor::cat(&[weights[0].as_tensor(), weights[1].as_tensor()], 0);
    let mut optimiser = Optimiser::new(weights.clone(), rule, clip);
    for step in 0..10 {
        let gradients = joined()?.sqr()?.sqr()?.sum_all()?.backward()?;
        optimiser.step(&gradients, rate * schedule.factor(step, 10))?;
    }
    Ok(values(&joined()?))
}

#[track_caller]
fn assert_near(actual: &[f32], expected: &[f32]) {
    let near = actual.iter().zip(expected).all(|(a, b)| (a - b).abs() < 2e-6);
    assert!(near && actual.len() == expected.len(), "{actual:?} is not {expected:?}");
}

#[test]
fn sgd_matches_pytorch() -> Result<()> {
    let decay = Schedule::InverseTime { decay: 0.1 };
    assert_near(&descend(UpdateRule::Sgd, 0.01, decay, None)?, &[0.791251, -1.058022, 0.467207]);
    assert_near(
        &descend(UpdateRule::Sgd, 0.05, Schedule::Constant, Some(5.0))?,
        &[0.481384, -0.511231, 0.375675],
    );
    Ok(())
}

#[test]
fn adamw_matches_pytorch() -> Result<()> {
    assert_near(
        &descend(UpdateRule::ADAMW, 0.1, Schedule::Constant, None)?,
        &[0.205861, -1.075027, -0.127094],
    );
    assert_near(
        &descend(UpdateRule::adamw(0.2), 0.1, Schedule::Constant, Some(5.0))?,
        &[0.042527, -0.727232, -0.163334],
    );
    Ok(())
}

#[test]
fn rmsprop_and_adadelta_match_pytorch() -> Result<()> {
    assert_near(
        &descend(UpdateRule::RMSPROP, 0.02, Schedule::Constant, Some(5.0))?,
        &[0.686079, -1.653021, 0.247271],
    );
    assert_near(
        &descend(UpdateRule::ADADELTA, 2.0, Schedule::Constant, Some(5.0))?,
        &[0.911579, -1.907631, 0.418827],
    );
    Ok(())
}

#[test]
fn the_cosine_starts_at_the_peak_and_halves_it_halfway() {
    let rates = [0, 20, 30, 40].map(|step| Schedule::Cosine.factor(step, 60) as f32);
    assert_near(&rates, &[1.0, 0.75, 0.5, 0.25]);
}

#[test]
fn one_cycle_matches_pytorch() {
    let rates: Vec<_> = (0..12).map(|step| Schedule::OneCycle.factor(step, 12) as f32).collect();
    assert_near(
        &rates,
        &[
            0.040000, 0.349790, 0.879285, 0.994415, 0.933013, 0.811746, 0.647379, 0.462637,
            0.283061, 0.133478, 0.034567, 0.000004,
        ],
    );
}

#[test]
fn the_triangle_passes_through_the_corners_of_the_papers_figure() {
    let rates = [0, 50, 100, 799].map(|step| Schedule::Triangle.factor(step, 800) as f32);
    assert_near(&rates, &[0.01, 0.505, 1.0, 0.1]);
}

#[test]
fn schedules_stay_positive_and_below_the_peak_in_runs_of_any_length() {
    for schedule in [Schedule::Cosine, Schedule::OneCycle, Schedule::Triangle] {
        for steps in 1..50 {
            for step in 0..steps {
                let factor = schedule.factor(step, steps);
                assert!(factor > 0.0 && factor <= 1.0, "{schedule:?}, {step} of {steps}: {factor}");
            }
        }
    }
}

#[test]
fn a_gradient_that_is_not_finite_leaves_the_weights_alone() -> Result<()> {
    let weight = Var::new(&[0_f32, 4.0], &Device::Cpu)?;
    let mut optimiser = Optimiser::new([weight.clone()], UpdateRule::ADAMW, Some(1.0));
    let norm = optimiser.step(&weight.sqrt()?.sum_all()?.backward()?, 0.1)?;
    assert!(!norm.is_finite());
    assert_eq!(values(&weight), [0.0, 4.0]);
    Ok(())
}

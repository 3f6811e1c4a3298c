//! Every move must keep a known distribution, with the likelihood off and on.

use std::sync::atomic::AtomicBool;

use super::walker::{Context, Stage, Step, Walker};
use super::{Budget, Refit, Replica};
use crate::model::ModelTarget;
use crate::numeric::random::Random;
use crate::samplers::log_add;
use crate::samplers::proposals::moves::{Move, Proposer, Scales};
use crate::testing::{mean_and_error, weak_model};

const KNOTS: (usize, usize) = (2, 5);
const MOVES: [Move; 11] = [
    Move::KnotTemperature,
    Move::KnotFrequency,
    Move::Knot,
    Move::Level,
    Move::Smooth,
    Move::Difference,
    Move::Extra,
    Move::Jump,
    Move::RefitStep,
    Move::RefitRelocate,
    Move::RefitJump,
];

/// Features of a point that a faulty move would shift.
fn features(context: &Context<ModelTarget>, walker: &Walker) -> [f64; 7] {
    let (point, count) = (&walker.point, context.space.knot_count(&walker.point));
    let (x, y) = (&point[..count], &point[count..2 * count]);
    let roughness = y.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum();
    let density = walker.log_density(Stage::POSTERIOR);
    [
        count as f64,
        x[0],
        x[1] - x[0],
        y[0],
        roughness,
        density,
        (point[point.len() - 1] - 0.5).abs(),
    ]
}

/// Exact draws, made by rejection, must be distributed as before after many steps of one move.
fn check_invariance(kind: Move, likelihood: bool) {
    let model = weak_model(kind == Move::Extra);
    let mut target = ModelTarget::new(&model, likelihood);
    let ceiling = if likelihood { model.noise.log_marginal(0.0) } else { 0.0 };
    let context = &mut Context {
        space: &crate::model::Target::space(&target).clone(),
        target: &mut target,
        moves: &[],
        knot_range: KNOTS,
        random: &mut Random::new(kind as u64),
        trial: Vec::new(),
        refit: Refit::default(),
    };
    let (scales, mut walker, mut changes, mut accepted) =
        (Scales::default(), Walker::default(), Vec::new(), 0);
    let archives: Vec<Vec<f64>> = (0..4)
        .map(|order| {
            (0..8)
                .flat_map(|_| {
                    walker.redraw(context, order).unwrap();
                    walker.point.clone()
                })
                .collect()
        })
        .collect();
    while changes.len() < 12_000 {
        let order = context.random.index(4);
        walker.redraw(context, order).unwrap();
        if context.random.log_uniform() < walker.log_density(Stage::POSTERIOR) - ceiling {
            let before = features(context, &walker);
            for _ in 0..25 {
                let earlier = &archives[context.order(&walker)];
                let proposer =
                    Proposer { space: context.space, scales: &scales, earlier, knot_range: KNOTS };
                let step = Step { stage: Stage::POSTERIOR, proposer, bias: &[0.0; 4] };
                accepted += usize::from(walker.step(context, &step, kind).unwrap());
            }
            let after = features(context, &walker);
            changes.push(std::array::from_fn::<f64, 7, _>(|i| after[i] - before[i]));
        }
    }
    assert!(accepted > changes.len(), "{kind:?} hardly moves");
    for feature in 0..7 {
        let (mean, error) = mean_and_error(changes.iter().map(|change| change[feature]));
        assert!(
            mean.abs() <= 4.5 * error + 1e-12,
            "{kind:?} shifts feature {feature} by {mean} ± {error}"
        );
    }
}

#[test]
fn each_move_keeps_the_weighted_prior() {
    MOVES.into_iter().for_each(|kind| check_invariance(kind, false));
}

#[test]
fn each_move_keeps_the_posterior() {
    MOVES.into_iter().for_each(|kind| check_invariance(kind, true));
}

#[test]
fn each_kind_of_jump_returns_the_prior_mass_and_the_evidence() {
    let (model, stop) = (weak_model(false), AtomicBool::new(false));
    let mut target = ModelTarget::new(&model, true);
    let (mut random, mut point) = (Random::new(0), Vec::new());
    let draws = 400_000;
    let direct: Vec<[f64; 2]> = (KNOTS.0..=KNOTS.1)
        .map(|knots| {
            use crate::model::Target;
            let sums = (0..draws).fold([f64::NEG_INFINITY; 2], |[mass, evidence], _| {
                target.space().draw(knots, &mut random, &mut point);
                let (likelihood, weight) =
                    (target.log_likelihood(&point).unwrap(), target.log_weight());
                [log_add(mass, weight), log_add(evidence, likelihood + weight)]
            });
            sums.map(|sum| sum - f64::from(draws).ln())
        })
        .collect();
    for jump in [Move::Jump, Move::RefitJump] {
        let estimates: Vec<_> = (0..10)
            .map(|seed| {
                let mut replica = Replica::new(KNOTS, seed);
                let moves = [jump, Move::Knot, Move::Level];
                assert!(
                    replica
                        .advance_with(&moves, &mut target, 6000, &Budget::new(1e5, &stop))
                        .unwrap()
                );
                replica.estimate().unwrap()
            })
            .collect();
        for (order, [mass, evidence]) in direct.iter().enumerate() {
            let masses = mean_and_error(estimates.iter().map(|e| e.log_prior_mass[order] - mass));
            let evidences =
                mean_and_error(estimates.iter().map(|e| e.log_evidence[order] - evidence));
            for (mean, error) in [masses, evidences] {
                // The direct averages are themselves good to about 0.01.
                assert!(
                    mean.abs() < 4.5 * error.hypot(0.01),
                    "{jump:?}, order {order}: {mean} ± {error}"
                );
            }
        }
    }
}

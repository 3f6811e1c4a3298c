//! The search for modes on its own, as a check on any sampler.

use serde::{Deserialize, Serialize};

use super::mode_search::ModeSearch;
use super::pool::{Contribution, Findings};
use super::walker::Context;
use crate::Result;
use crate::model::Target;
use crate::numeric::random::Random;
use crate::samplers::Budget;

#[derive(Serialize, Deserialize)]
pub struct Survey {
    knot_range: (usize, usize),
    random: Random,
    search: Option<ModeSearch>,
}

impl Survey {
    pub fn new(knot_range: (usize, usize), seed: u64) -> Self {
        Self { knot_range, random: Random::new(seed), search: None }
    }

    /// The modes, or `None` if the budget was spent first.
    pub fn advance(
        &mut self,
        target: &mut impl Target,
        budget: &Budget,
    ) -> Result<Option<Contribution>> {
        let (space, range) = (target.space().clone(), self.knot_range);
        let context = &mut Context::new(target, &space, [&[], &[]], range, &mut self.random);
        let search = self.search.get_or_insert_with(|| ModeSearch::new(context));
        let orders = search.modes.len();
        let (unknown, no_draws, shares) =
            (vec![f64::MIN; orders], vec![Vec::new(); orders], vec![1.0; orders]);
        while search.is_due(&space, 0) {
            search.step(context, (&unknown, &no_draws), &shares)?;
            if budget.spent() {
                return Ok(None);
            }
        }
        let findings = |modes: &Vec<_>| Findings { modes: modes.clone(), draws: Vec::new() };
        Ok(Some(Contribution(search.modes.iter().map(findings).collect())))
    }
}

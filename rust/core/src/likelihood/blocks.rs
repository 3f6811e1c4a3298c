//! The likelihood of given curves in several blocks of data, each with a foreground and a noise
//! level of its own. A block is one spectrum, or several that share a foreground.

use std::sync::Arc;

use pulp::{Simd, WithSimd};

use super::correlated::Reshaped;
use super::noise::Noise;
use super::projection::Projection;
use crate::numeric::random::Random;
use crate::numeric::simd::InstructionSet;
use crate::{Error, Result};

/// So many curves stay in the cache while every block passes over them.
const CURVES_AT_ONCE: usize = 32;

pub struct Block {
    /// For each datum, its channel of the curve.
    pub channels: Vec<usize>,
    pub projection: Arc<Projection>,
    pub noise: Arc<Noise>,
}

/// A row holds a curve, the fitted parameters of the noise's shape, and for some uses the levels.
pub struct Blocks {
    blocks: Vec<Block>,
    /// For each, the first block with the same integral over σ, whose table it borrows.
    alike: Vec<usize>,
    channels: usize,
    instructions: InstructionSet,
}

/// One block's part in one row's likelihood.
struct Term {
    row: usize,
    block: usize,
    chi_squared: f64,
    log_volume: f64,
}

impl Blocks {
    pub fn new(blocks: Vec<Block>, channels: usize, instructions: InstructionSet) -> Result<Self> {
        let fits = |block: &Block| {
            block.channels.len() == block.projection.channels()
                && block.channels.iter().all(|&channel| channel < channels)
                && block.noise.shape_priors().count() == blocks[0].noise.shape_priors().count()
        };
        if blocks.is_empty() || !blocks.iter().all(fits) {
            return Err(Error::input("the blocks of data must match the channels"));
        }
        let first_alike = |(own, block): (usize, &Block)| {
            let alike = |other: &Block| other.noise.has_integral_of(&block.noise);
            blocks.iter().position(alike).unwrap_or(own)
        };
        let alike = blocks.iter().enumerate().map(first_alike).collect();
        Ok(Self { blocks, alike, channels, instructions })
    }

    pub fn count(&self) -> usize {
        self.blocks.len()
    }

    /// How many data all the blocks hold.
    pub fn size(&self) -> usize {
        self.blocks.iter().map(|block| block.channels.len()).sum()
    }

    /// The length of a row without levels.
    pub fn width(&self) -> usize {
        self.channels + self.blocks[0].noise.shape_priors().count()
    }

    /// ln L of each row, which ends in every block's σ.
    pub fn log_likelihoods(&self, rows: &[f64], out: &mut [f64]) {
        let (levels, width) = (self.width(), self.width() + self.count());
        out.fill(0.0);
        self.visit(rows, width, |Term { row, block, chi_squared, log_volume }| {
            let sigma = rows[row * width + levels + block];
            out[row] += log_volume + self.blocks[block].noise.log_likelihood(chi_squared, sigma);
        });
    }

    /// ln L of each row, with the free levels integrated out.
    pub fn log_marginals(&self, rows: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.visit(rows, self.width(), |term| out[term.row] += self.log_marginal(&term));
    }

    /// For each row, that ln L and then a draw of every block's σ.
    pub fn weigh(&self, rows: &[f64], random: &mut Random, out: &mut [f64]) {
        let width = 1 + self.count();
        out.fill(0.0);
        self.visit(rows, self.width(), |term| {
            let (noise, out) = (&self.blocks[term.block].noise, &mut out[term.row * width..]);
            out[0] += self.log_marginal(&term);
            out[1 + term.block] = noise.draw_sigma(term.chi_squared.min(f64::MAX), random);
        });
    }

    fn log_marginal(&self, term: &Term) -> f64 {
        let [own, alike] = [term.block, self.alike[term.block]].map(|j| &self.blocks[j].noise);
        alike.log_marginal(term.chi_squared) + (own.constant - alike.constant) + term.log_volume
    }

    fn visit(&self, rows: &[f64], width: usize, mut take: impl FnMut(Term)) {
        self.instructions.run_narrow(Visit { blocks: self, rows, width, take: &mut take });
    }
}

struct Visit<'a> {
    blocks: &'a Blocks,
    rows: &'a [f64],
    width: usize,
    take: &'a mut dyn FnMut(Term),
}

impl WithSimd for Visit<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (mut curve, mut reshaped) = (Vec::new(), Reshaped::default());
        let shape = self.blocks.channels..self.blocks.width();
        for (chunk, rows) in self.rows.chunks(CURVES_AT_ONCE * self.width).enumerate() {
            for (block, Block { channels, projection, noise }) in
                self.blocks.blocks.iter().enumerate()
            {
                let (mut latest, mut possible): (&[f64], bool) = (&[], true);
                for (index, row) in rows.chunks_exact(self.width).enumerate() {
                    let (mut projection, values) = (&**projection, &row[shape.clone()]);
                    if let Some(fitted) = noise.shape() {
                        if std::mem::replace(&mut latest, values) != values {
                            possible = fitted.reshape_into(values, &mut reshaped);
                        }
                        projection = &reshaped.projection;
                    }
                    let row_number = chunk * CURVES_AT_ONCE + index;
                    let mut term = Term {
                        row: row_number,
                        block,
                        chi_squared: f64::INFINITY,
                        log_volume: 0.0,
                    };
                    if possible {
                        curve.clear();
                        curve.extend(channels.iter().map(|&channel| row[channel]));
                        term.chi_squared = projection.chi_squared(simd, &mut curve);
                        term.log_volume = reshaped.log_volume;
                    }
                    (self.take)(term);
                }
            }
        }
    }
}

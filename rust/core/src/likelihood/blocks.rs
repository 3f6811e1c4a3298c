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

#[derive(Clone)]
pub struct Block {
    /// For each datum, its channel of the curve.
    pub channels: Vec<usize>,
    pub projection: Arc<Projection>,
    pub noise: Arc<Noise>,
    /// Its share of the curves, in K, that an orthogonal process has no part along, row after row.
    /// By default those that the projection absorbs whole.
    pub common: Option<Arc<[f64]>>,
}

impl Block {
    /// Sets `out` to the curve at this block's data.
    #[inline(always)]
    pub(crate) fn gather(&self, curve: &[f64], out: &mut Vec<f64>) {
        out.clear();
        out.extend(self.channels.iter().map(|&channel| curve[channel]));
    }
}

/// Refuses blocks that do not lie on this many channels, or whose noise is not of one kind.
pub fn check(blocks: &[Block], channels: usize) -> Result<()> {
    let kind = |noise: &Noise| (noise.shape_priors().count(), noise.prior().is_some());
    let fits = |block: &Block| {
        block.channels.len() == block.projection.channels()
            && block.channels.iter().all(|&channel| channel < channels)
            && block.common.iter().all(|rows| rows.len().is_multiple_of(block.channels.len()))
            && kind(&block.noise) == kind(&blocks[0].noise)
    };
    match !blocks.is_empty() && blocks.iter().all(fits) {
        true => Ok(()),
        false => Err(Error::input("the blocks of data must match the channels")),
    }
}

/// A row holds a curve, and the fitted parameters of the noise's shape.
pub struct Blocks {
    blocks: Vec<Block>,
    /// For each, the first block with the same integral over σ, whose table it borrows.
    alike: Vec<usize>,
    channels: usize,
    instructions: InstructionSet,
}

/// One block's part in one row's likelihood.
struct Share {
    row: usize,
    block: usize,
    chi_squared: f64,
    log_volume: f64,
}

impl Blocks {
    pub fn new(blocks: Vec<Block>, channels: usize, instructions: InstructionSet) -> Result<Self> {
        check(&blocks, channels)?;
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

    /// The length of a row.
    pub fn width(&self) -> usize {
        self.channels + self.blocks[0].noise.shape_priors().count()
    }

    /// ln L of each row, with the free levels integrated out.
    pub fn log_marginals(&self, rows: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.visit(rows, |share| out[share.row] += self.log_marginal(&share));
    }

    /// For each row, that ln L and then a draw of every block's σ.
    pub fn weigh(&self, rows: &[f64], random: &mut Random, out: &mut [f64]) {
        let width = 1 + self.count();
        out.fill(0.0);
        self.visit(rows, |share| {
            let (noise, out) = (&self.blocks[share.block].noise, &mut out[share.row * width..]);
            out[0] += self.log_marginal(&share);
            out[1 + share.block] = noise.draw_sigma(share.chi_squared.min(f64::MAX), random);
        });
    }

    fn log_marginal(&self, share: &Share) -> f64 {
        let [own, alike] = [share.block, self.alike[share.block]].map(|j| &self.blocks[j].noise);
        alike.log_marginal(share.chi_squared) + (own.constant - alike.constant) + share.log_volume
    }

    fn visit(&self, rows: &[f64], mut take: impl FnMut(Share)) {
        self.instructions.run_narrow(Visit {
            blocks: self,
            rows,
            width: self.width(),
            take: &mut take,
        });
    }
}

struct Visit<'a> {
    blocks: &'a Blocks,
    rows: &'a [f64],
    width: usize,
    take: &'a mut dyn FnMut(Share),
}

impl WithSimd for Visit<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (mut curve, mut reshaped) = (Vec::new(), Reshaped::default());
        let shape = self.blocks.channels..self.blocks.width();
        for (chunk, rows) in self.rows.chunks(CURVES_AT_ONCE * self.width).enumerate() {
            for (block, own @ Block { projection, noise, .. }) in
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
                    let mut share = Share {
                        row: row_number,
                        block,
                        chi_squared: f64::INFINITY,
                        log_volume: 0.0,
                    };
                    if possible {
                        own.gather(row, &mut curve);
                        share.chi_squared = projection.chi_squared(simd, &mut curve);
                        share.log_volume = reshaped.log_volume;
                    }
                    (self.take)(share);
                }
            }
        }
    }
}

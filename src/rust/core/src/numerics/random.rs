//! Standard normal deviates come in streams, so that a draw depends neither on the threads nor on
//! the other draws.

use std::ops::Range;

use faer::Mat;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::sparse_rows::Quad;

/// The purpose says what some deviates are used for. Each purpose has its own streams.
#[derive(Debug, Clone, Copy)]
pub enum Purpose {
    Factor,
    Frequencies,
    Innovations,
    TargetErrors,
    DataErrors,
    KnownErrors,
}

/// This identifies a family of random streams, with one stream for each draw.
#[derive(Debug, Clone, Copy)]
pub struct RandomStreams {
    seed: u64,
    /// One more than the number of the replicate, or zero for the streams that all replicates
    /// share.
    replicate: u64,
    purpose: Purpose,
    /// The number of the field, if the signal is a sum of independent fields.
    layer: u64,
    /// The number of the first draw among all that the seed gives.
    first: usize,
}

impl RandomStreams {
    pub fn new(seed: u64, first: usize) -> Self {
        Self { seed, replicate: 0, purpose: Purpose::Factor, layer: 0, first }
    }

    pub fn of_replicate(self, replicate: usize) -> Self {
        Self { replicate: 1 + replicate as u64, ..self }
    }

    pub fn of_layer(self, layer: usize) -> Self {
        Self { layer: layer as u64, ..self }
    }

    /// The streams that remain after the first `draws`.
    pub fn skip(self, draws: usize) -> Self {
        Self { first: self.first + draws, ..self }
    }

    pub fn to(self, purpose: Purpose) -> Self {
        Self { purpose, ..self }
    }

    fn generator(self, draw: usize, block: usize) -> ChaCha8Rng {
        let words =
            [self.seed, self.replicate, self.layer << 8 | self.purpose as u64, block as u64];
        let mut generator = ChaCha8Rng::from_seed(bytemuck::cast(words.map(u64::to_le_bytes)));
        generator.set_stream((self.first + draw) as u64);
        generator
    }

    /// Returns standard normal deviates, with a column for each draw.
    pub fn matrix(self, rows: usize, draws: Range<usize>) -> Mat<f64> {
        let mut noise = Mat::zeros(rows, draws.len());
        for (column, draw) in draws.enumerate() {
            let mut generator = self.generator(draw, 0);
            noise.col_as_slice_mut(column).fill_with(|| generator.sample(StandardNormal));
        }
        noise
    }

    /// Returns standard normal deviates for the four draws from number `first` on, side by side.
    pub fn quads(self, rows: usize, first: usize) -> Vec<Quad> {
        let mut streams: [Stream; 4] = std::array::from_fn(|lane| self.stream(first + lane, 0));
        (0..rows).map(|_| streams.each_mut().map(Stream::normal)).collect()
    }

    /// Returns a stream for one block of a draw that needs millions of deviates. ChaCha then only
    /// seeds a faster generator.
    pub fn stream(self, draw: usize, block: usize) -> Stream {
        Stream(Xoshiro256PlusPlus::from_rng(&mut self.generator(draw, block)))
    }
}

/// A stream is a fast source of standard normal deviates.
pub struct Stream(Xoshiro256PlusPlus);

impl Stream {
    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    /// A uniform deviate from zero up to one.
    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    pub fn fill(&mut self, out: &mut [f64]) {
        out.fill_with(|| self.normal());
    }

    pub fn sample(&mut self, distribution: impl Distribution<f64>) -> f64 {
        self.0.sample(distribution)
    }
}

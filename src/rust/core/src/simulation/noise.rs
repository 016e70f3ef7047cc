//! Standard normals, in streams that depend neither on the threads nor on the other draws.

use std::ops::Range;

use faer::Mat;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

/// What some normals are for. Each purpose has its own streams.
#[derive(Debug, Clone, Copy)]
pub enum Purpose {
    Factor,
    Frequencies,
    Innovations,
    TargetErrors,
    DataErrors,
    KnownErrors,
}

/// A family of streams, one for each draw.
#[derive(Debug, Clone, Copy)]
pub struct Noise {
    seed: u64,
    /// Zero for what replicates share.
    replicate: u64,
    purpose: Purpose,
    /// Which of a sum of independent fields.
    layer: u64,
    /// The number of the first draw among all that the seed gives.
    first: usize,
}

impl Noise {
    pub fn new(seed: u64, first: usize) -> Self {
        Self { seed, replicate: 0, purpose: Purpose::Factor, layer: 0, first }
    }

    pub fn of_replicate(self, replicate: usize) -> Self {
        Self { replicate: 1 + replicate as u64, ..self }
    }

    pub fn of_layer(self, layer: usize) -> Self {
        Self { layer: layer as u64, ..self }
    }

    /// The streams of the draws after some.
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

    /// A column for each draw.
    pub fn matrix(self, rows: usize, draws: Range<usize>) -> Mat<f64> {
        let mut noise = Mat::zeros(rows, draws.len());
        for (column, draw) in draws.enumerate() {
            let mut generator = self.generator(draw, 0);
            noise.col_as_slice_mut(column).fill_with(|| generator.sample(StandardNormal));
        }
        noise
    }

    /// One block of a draw that needs millions: ChaCha only seeds a faster generator.
    pub fn stream(self, draw: usize, block: usize) -> Stream {
        Stream(Xoshiro256PlusPlus::from_rng(&mut self.generator(draw, block)))
    }
}

pub struct Stream(Xoshiro256PlusPlus);

impl Stream {
    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    pub fn fill(&mut self, out: &mut [f64]) {
        out.fill_with(|| self.normal());
    }
}

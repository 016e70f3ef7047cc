//! Arithmetic on lanes treats all the systems of a batch at once. Everything is inlined, so that it
//! becomes vector instructions.

use std::ops::{Add, AddAssign, Mul, Sub};

use crate::kernel::LANES;
use crate::numerics::simd::Fusion;

/// Lanes hold one number for each system of a batch.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[repr(align(64))]
pub struct Lanes(pub [f64; LANES]);

impl Lanes {
    pub const ZERO: Self = Self::splat(0.0);

    pub const fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn from_fn(mut value: impl FnMut(usize) -> f64) -> Self {
        let mut lanes = Self::ZERO;
        for lane in 0..LANES {
            lanes.0[lane] = value(lane);
        }
        lanes
    }

    /// Reads a slice as consecutive groups of [`LANES`] numbers.
    #[inline(always)]
    pub fn of(values: &[f64]) -> impl Iterator<Item = Self> {
        values.chunks_exact(LANES).map(
            #[inline(always)]
            |slot| Self::from_fn(|lane| slot[lane]),
        )
    }

    /// `self − a · b`.
    #[inline(always)]
    pub fn less_product(self, a: Self, b: Self, fusion: Fusion) -> Self {
        Self::from_fn(
            #[inline(always)]
            |lane| fusion.multiply_add(-a.0[lane], b.0[lane], self.0[lane]),
        )
    }

    pub fn sum(self) -> f64 {
        self.0.iter().sum()
    }

    #[inline(always)]
    pub fn dot(left: &[Self], right: &[Self]) -> Self {
        let mut sum = Self::ZERO;
        for (&a, &b) in left.iter().zip(right) {
            sum += a * b;
        }
        sum
    }
}

macro_rules! lanewise {
    ($trait:ident, $method:ident) => {
        impl $trait for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_fn(
                    #[inline(always)]
                    |lane| self.0[lane].$method(other.0[lane]),
                )
            }
        }
    };
}

lanewise!(Add, add);
lanewise!(Sub, sub);
lanewise!(Mul, mul);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

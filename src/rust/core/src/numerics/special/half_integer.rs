//! At a smoothness of 1/2, 3/2 or 5/2, the Matérn correlation is a polynomial in `z` times `e⁻ᶻ`.
//!
//! Unlike a table, this needs no look-up, so all of it runs in vector instructions.

use super::elementary::decay;
use crate::numerics::simd::{Fusion, fused};

/// Beyond 256 ranges the correlation is taken as zero, as in the table.
const VANISHES_FROM: f64 = 256.0;

/// This is the closed form of the Matérn correlation at one half-integer smoothness.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct HalfInteger {
    pub smoothness: f64,
    /// The coefficients of `z` and `z²` in the value, whose constant is one.
    value: [f64; 2],
    /// The coefficients of `z` to `z³` in `u d/du`.
    slope: [f64; 3],
}

impl HalfInteger {
    pub fn new(smoothness: f64) -> Option<Self> {
        let forms = [(0.5, [0.0, 0.0]), (1.5, [1.0, 0.0]), (2.5, [1.0, 1.0 / 3.0])];
        let (_, [a, b]) = forms.into_iter().find(|form| form.0 == smoothness)?;
        Some(Self { smoothness, value: [a, b], slope: [0.5 * (a - 1.0), b - 0.5 * a, -0.5 * b] })
    }

    /// Replaces each `u = z²` by its correlation.
    pub fn apply(self, u: &mut [f64]) {
        fused(
            #[inline(always)]
            move |fusion| {
                for u in u {
                    *u = self.at(*u, fusion)[0];
                }
            },
        );
    }

    /// Writes the value and the slope at each `u`.
    pub fn jets(self, u: &[f64], [values, slopes]: [&mut [f64]; 2]) {
        fused(
            #[inline(always)]
            move |fusion| {
                for ((&u, value), slope) in u.iter().zip(values).zip(slopes) {
                    [*value, *slope] = self.at(u, fusion);
                }
            },
        );
    }

    #[inline(always)]
    fn at(self, u: f64, fusion: Fusion) -> [f64; 2] {
        let (Self { value: [a, b], slope: [c, d, e], .. }, root) = (self, u.sqrt());
        let z = if root < VANISHES_FROM { root } else { 0.0 };
        let decay = decay(z, fusion);
        let decay = if root < VANISHES_FROM { decay } else { 0.0 };
        let value = fusion.multiply_add(fusion.multiply_add(b, z, a), z, 1.0);
        [value * decay, fusion.multiply_add(fusion.multiply_add(e, z, d), z, c) * z * decay]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::special::matern::Matern;

    #[test]
    fn closed_forms_equal_quadrature() {
        let u: Vec<f64> =
            (0..200).map(|k| 10f64.powf(f64::from(k) / 10.0 - 15.5)).chain([0.0]).collect();
        for nu in [0.5, 1.5, 2.5] {
            let (form, mut values) = (HalfInteger::new(nu).unwrap(), u.clone());
            form.apply(&mut values);
            let mut jets = [u.clone(), u.clone()];
            form.jets(&u, jets.each_mut().map(|lane| &mut lane[..]));
            assert_eq!(values, jets[0]);
            for (k, exact) in u.iter().map(|&u| Matern::new(nu).jet(u)).enumerate() {
                assert!((values[k] / exact[0] - 1.0).abs() < 2e-13);
                assert!((jets[1][k] - exact[1]).abs() < 1e-12 * (exact[0] - exact[1]));
            }
            let mut far = [7e4, 1e300, f64::INFINITY];
            form.apply(&mut far);
            assert_eq!(far, [0.0; 3]);
        }
    }
}

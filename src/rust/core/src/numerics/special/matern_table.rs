//! The Matérn correlation of one smoothness is tabulated as piecewise polynomials in `u = z²`.
//!
//! A piece is found from the exponent and the leading mantissa bits of `u`, so a look-up needs no
//! logarithm or square root. Each octave takes one quadrature. The differential equation
//! `4u M'' + 4(1 − ν) M' = M` then gives the Taylor series of its pieces, in turn towards zero,
//! which is the direction in which the solution is stable.

use std::sync::OnceLock;

use super::Jet;
use super::matern::Matern;
use crate::numerics::dual::Dual;
use crate::numerics::simd::{Fusion, fused, vectorised};

const TERMS: usize = 8;
const TAYLOR_TERMS: usize = 14;
const MANTISSA_BITS: u32 = 52;
const EXPONENT_BIAS: i32 = 1023;
/// From `u = 2¹⁶` (256 ranges) on, the correlation is below 1e-40 and is taken as zero.
const VANISHES_FROM: i32 = 16;
/// Smaller values than this power of two are too rare to tabulate: they use quadrature.
const LOWEST_EXPONENT: i32 = -112;
const OCTAVES: usize = (VANISHES_FROM - LOWEST_EXPONENT) as usize;

/// The coefficients of one piece, aligned with a cache line.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(64))]
struct Polynomial<T>([T; TERMS]);

/// The pieces between two successive powers of two.
#[derive(Debug)]
struct Octave {
    /// The octave has `2^bits` pieces.
    bits: u32,
    values: Box<[Polynomial<f64>]>,
    jets: Box<[Polynomial<Jet>]>,
}

/// This table has a relative error near 1e-13. An octave is made when it is first needed, so a
/// small problem pays for few.
#[derive(Debug)]
pub struct MaternTable {
    exact: Matern,
    octaves: [OnceLock<Octave>; OCTAVES],
}

impl PartialEq for MaternTable {
    fn eq(&self, other: &Self) -> bool {
        self.smoothness() == other.smoothness()
    }
}

impl MaternTable {
    pub fn new(smoothness: f64) -> Self {
        Self { exact: Matern::new(smoothness), octaves: [const { OnceLock::new() }; OCTAVES] }
    }

    #[cold]
    #[inline(never)]
    fn tabulate(&self, exponent: i32) -> Octave {
        // The tail falls like e⁻ᶻ, so there the pieces keep a constant width in z.
        let bits = 4 + (exponent - 4).max(0) as u32 / 2;
        let mut jets = vec![Polynomial::default(); 1 << bits].into_boxed_slice();
        let half_width = 2f64.powi(exponent - bits as i32 - 1);
        let mut centre = 2f64.powi(exponent + 1) - half_width;
        let (mut value, slope) = self.exact.value_and_slope(centre);
        let mut derivative = slope * (half_width / centre);
        vectorised(
            #[inline(always)]
            || {
                for jet in jets.iter_mut().rev() {
                    let series =
                        taylor(self.exact.smoothness(), centre, half_width, value, derivative);
                    *jet = Polynomial(economise(jet_series(&series, centre / half_width)));
                    (value, derivative) =
                        series.iter().rev().fold((Dual::ZERO, Dual::ZERO), |(v, d), &c| {
                            (times(v, -2.0) + c, times(d, -2.0) + v)
                        });
                    centre -= 2.0 * half_width;
                }
            },
        );
        let values = jets.iter().map(|jet| Polynomial(jet.0.map(|lanes| lanes[0]))).collect();
        Octave { bits, values, jets }
    }

    /// The octave and the piece that hold `u`, and the position in that on [-1, 1).
    #[inline(always)]
    fn locate(&self, u: f64) -> Option<(&Octave, usize, f64)> {
        const MANTISSA: u64 = (1 << MANTISSA_BITS) - 1;
        let octave = self.octaves.get((exponent(u) - LOWEST_EXPONENT) as usize)?;
        let octave = octave.get_or_init(move || self.tabulate(exponent(u)));
        let shifted = (u.to_bits() & MANTISSA) << octave.bits;
        let position = f64::from_bits(shifted & MANTISSA | 2f64.to_bits()) - 3.0;
        Some((octave, (shifted >> MANTISSA_BITS) as usize, position))
    }

    pub fn smoothness(&self) -> f64 {
        self.exact.smoothness()
    }

    /// The jet at `u` by quadrature.
    #[cold]
    #[inline(never)]
    pub fn exact(&self, u: f64) -> Jet {
        if exponent(u) >= VANISHES_FROM { [0.0; 4] } else { self.exact.jet(u) }
    }

    /// Replaces each `u` by its correlation.
    pub fn apply(&self, u: &mut [f64]) {
        fused(
            #[inline(always)]
            move |fusion| self.apply_with(u, fusion),
        );
    }

    #[inline(always)]
    fn apply_with(&self, u: &mut [f64], fusion: Fusion) {
        for u in u {
            let Some((octave, piece, t)) = self.locate(*u) else {
                *u = self.exact(*u)[0];
                continue;
            };
            // Even and odd powers are summed separately, because the processor can overlap two
            // short chains.
            let (c, square) = (&octave.values[piece].0, t * t);
            let (mut even, mut odd) = (c[TERMS - 2], c[TERMS - 1]);
            for k in (0..TERMS / 2 - 1).rev() {
                even = fusion.multiply_add(even, square, c[2 * k]);
                odd = fusion.multiply_add(odd, square, c[2 * k + 1]);
            }
            *u = fusion.multiply_add(odd, t, even);
        }
    }

    /// Writes the four entries of the [`Jet`] at each `u`.
    pub fn jets(&self, u: &[f64], [values, slopes, in_smoothness, mixed]: [&mut [f64]; 4]) {
        fused(
            #[inline(always)]
            move |fusion| {
                for ((((&u, value), slope), in_smoothness), mixed) in
                    u.iter().zip(values).zip(slopes).zip(in_smoothness).zip(mixed)
                {
                    let jet = match self.locate(u) {
                        Some((octave, piece, t)) => horner(&octave.jets[piece].0, t, fusion),
                        None => self.exact(u),
                    };
                    [*value, *slope, *in_smoothness, *mixed] = jet;
                }
            },
        );
    }
}

#[inline(always)]
fn exponent(u: f64) -> i32 {
    (u.to_bits() >> MANTISSA_BITS) as i32 - EXPONENT_BIAS
}

#[inline(always)]
fn times(x: Dual, factor: f64) -> Dual {
    Dual::new(x.value * factor, x.slope * factor)
}

/// Coefficients of `M(centre + half_width t)` in `t`, from its first two.
#[inline(always)]
fn taylor(
    nu: f64,
    centre: f64,
    half_width: f64,
    value: Dual,
    derivative: Dual,
) -> [Dual; TAYLOR_TERMS] {
    let mut series = [Dual::ZERO; TAYLOR_TERMS];
    (series[0], series[1]) = (value, derivative);
    for k in 0..TAYLOR_TERMS - 2 {
        let next = (k + 1) as f64;
        let drift = Dual::new(next * (next - nu), -next) * series[k + 1];
        let scale = half_width / (centre * next * (next + 1.0));
        series[k + 2] = times(times(series[k], 0.25 * half_width) - drift, scale);
    }
    series
}

/// The Taylor series of all four entries of a [`Jet`]. On a piece, `u d/du` equals
/// `(offset + t) d/dt`.
#[inline(always)]
fn jet_series(series: &[Dual; TAYLOR_TERMS], offset: f64) -> [Jet; TAYLOR_TERMS] {
    std::array::from_fn(|k| {
        let next = series.get(k + 1).map_or(Dual::ZERO, |&c| times(c, (k + 1) as f64));
        let slope = times(next, offset) + times(series[k], k as f64);
        [series[k].value, slope.value, series[k].slope, slope.slope]
    })
}

/// Chebyshev polynomials divided by their leading coefficient.
const MONIC_CHEBYSHEV: [[f64; TAYLOR_TERMS]; TAYLOR_TERMS] = {
    let mut rows = [[0.0; TAYLOR_TERMS]; TAYLOR_TERMS];
    (rows[1][1], rows[2][0], rows[2][2]) = (1.0, -0.5, 1.0);
    let mut n = 3;
    while n < TAYLOR_TERMS {
        let mut k = 0;
        while k <= n {
            rows[n][k] = if k > 0 { rows[n - 1][k - 1] } else { 0.0 } - 0.25 * rows[n - 2][k];
            k += 1;
        }
        n += 1;
    }
    rows
};

/// Lowers the degree with the least error on [-1, 1], by dropping Chebyshev terms.
#[inline(always)]
fn economise(mut series: [Jet; TAYLOR_TERMS]) -> [Jet; TERMS] {
    for n in (TERMS..TAYLOR_TERMS).rev() {
        let leading = series[n];
        for k in (n % 2..n).step_by(2) {
            for (coefficient, leading) in series[k].iter_mut().zip(leading) {
                *coefficient -= leading * MONIC_CHEBYSHEV[n][k];
            }
        }
    }
    std::array::from_fn(|k| series[k])
}

/// Evaluates the polynomials of the four entries of a [`Jet`] together.
#[inline(always)]
fn horner(coefficients: &[Jet; TERMS], t: f64, fusion: Fusion) -> Jet {
    let mut sum = coefficients[TERMS - 1];
    for k in (0..TERMS - 1).rev() {
        for lane in 0..4 {
            sum[lane] = fusion.multiply_add(sum[lane], t, coefficients[k][lane]);
        }
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    fn arguments() -> Vec<f64> {
        (0..4000).map(|k| 10f64.powf(-15.0 + 19.5 * f64::from(k) / 4000.0)).chain([0.0]).collect()
    }

    #[test]
    fn table_equals_quadrature() {
        let u = arguments();
        for nu in [0.02, 0.05, 0.5, 1.0, 1.33, 7.7, 20.0, 100.0] {
            let table = MaternTable::new(nu);
            let mut values = u.clone();
            table.apply(&mut values);
            let mut jets = [u.clone(), u.clone(), u.clone(), u.clone()];
            table.jets(&u, jets.each_mut().map(|lane| &mut lane[..]));
            for (k, &u) in u.iter().enumerate() {
                let exact = Matern::new(nu).jet(u);
                assert!((values[k] / exact[0] - 1.0).abs() < 2e-13, "nu {nu}, u {u}");
                for lane in 0..4 {
                    let scale = exact[0] + exact[lane].abs();
                    assert!((jets[lane][k] - exact[lane]).abs() < 1e-11 * scale, "nu {nu}, u {u}");
                }
            }
        }
    }

    #[test]
    fn processors_without_vectors_get_the_same_values() {
        let table = MaternTable::new(1.33);
        let (mut vector, mut scalar) = (arguments(), arguments());
        table.apply(&mut vector);
        table.apply_with(&mut scalar, Fusion::of::<pulp::Scalar>());
        assert!(vector.iter().zip(&scalar).all(|(a, b)| (a - b).abs() < 1e-15));
    }

    #[test]
    fn arguments_outside_the_table_are_right() {
        let mut u = [1e-40, 1e9, f64::INFINITY];
        MaternTable::new(0.05).apply(&mut u);
        // 1 − Γ(1 − ν) / Γ(1 + ν) · (u / 4)^ν
        let ratio = libm::tgamma(0.95) / libm::tgamma(1.05);
        assert!((u[0] - (1.0 - ratio * 0.25e-40f64.powf(0.05))).abs() < 1e-14);
        assert_eq!(u[1..], [0.0, 0.0]);
    }
}

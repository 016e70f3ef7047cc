//! In some models every pair of sites has its own smoothness. For those, `log (Γ(ν) M(u; ν))` is
//! tabulated as piecewise polynomials in both the squared scaled distance `u` and the smoothness
//! `ν`.
//!
//! Each cell spans half an octave each way. It is made from quadratures when it is first needed,
//! and is then kept for good, since it depends on no parameter.

use std::f64::consts::PI;
use std::sync::OnceLock;

use statrs::function::gamma::{digamma, ln_gamma};

use super::matern::Matern;
use crate::numerics::simd::Fusion;

pub(super) const TERMS: usize = 12;
/// The smallest tabulated `u` is 2⁻⁶⁴, and from 2¹⁶ on the correlation is taken as zero.
const DISTANCES: HalfOctaves = HalfOctaves { lowest_exponent: -64, cells: 160 };
const SMOOTHNESSES: HalfOctaves = HalfOctaves { lowest_exponent: -7, cells: 28 };
const VANISHES_FROM: f64 = 65536.0;

/// Coefficients of `sᵃ tᵇ` at `[a][b]`, where `s` follows `u` and `t` follows `ν`.
type Patch = [[f64; TERMS]; TERMS];

static CELLS: [OnceLock<Box<Patch>>; DISTANCES.cells * SMOOTHNESSES.cells] =
    [const { OnceLock::new() }; DISTANCES.cells * SMOOTHNESSES.cells];

/// One axis of the table, with two cells for each power of two.
struct HalfOctaves {
    lowest_exponent: i64,
    cells: usize,
}

impl HalfOctaves {
    /// The number of low bits of a float that vary within a cell: all but the exponent and the
    /// first bit of the mantissa.
    const WITHIN: u32 = 51;

    #[inline(always)]
    fn first(&self) -> u64 {
        2 * (1023 + self.lowest_exponent) as u64
    }

    #[inline(always)]
    fn cell(&self, x: f64) -> Option<usize> {
        let cell = (x.to_bits() >> Self::WITHIN).wrapping_sub(self.first()) as usize;
        (cell < self.cells).then_some(cell)
    }

    /// The centre and the half-width.
    #[inline(always)]
    fn span(&self, cell: usize) -> (f64, f64) {
        let edge = |cell: usize| f64::from_bits((self.first() + cell as u64) << Self::WITHIN);
        (0.5 * (edge(cell) + edge(cell + 1)), 0.5 * (edge(cell + 1) - edge(cell)))
    }
}

/// Returns `log (Γ(ν) M)`, `u` times its derivative in `u`, and its derivative in `ν`.
#[inline(always)]
pub fn log_jet(u: f64, smoothness: f64, fusion: Fusion) -> [f64; 3] {
    let (Some(row), Some(col)) = (DISTANCES.cell(u), SMOOTHNESSES.cell(smoothness)) else {
        return exact(u, smoothness);
    };
    let cell = CELLS[row * SMOOTHNESSES.cells + col].get_or_init(|| tabulate(row, col));
    let ((u_centre, u_width), (centre, width)) = (DISTANCES.span(row), SMOOTHNESSES.span(col));
    let (s, t) = ((u - u_centre) / u_width, (smoothness - centre) / width);
    let (mut values, mut slopes) = (cell[TERMS - 1], [0.0; TERMS]);
    for row in cell[..TERMS - 1].iter().rev() {
        for b in 0..TERMS {
            slopes[b] = fusion.multiply_add(slopes[b], s, values[b]);
            values[b] = fusion.multiply_add(values[b], s, row[b]);
        }
    }
    let (mut value, mut in_s, mut in_t) = (0.0, 0.0, 0.0);
    for b in (0..TERMS).rev() {
        in_t = fusion.multiply_add(in_t, t, value);
        value = fusion.multiply_add(value, t, values[b]);
        in_s = fusion.multiply_add(in_s, t, slopes[b]);
    }
    [value, in_s * u / u_width, in_t / width]
}

#[cold]
#[inline(never)]
fn exact(u: f64, smoothness: f64) -> [f64; 3] {
    if u == 0.0 {
        return [ln_gamma(smoothness), 0.0, digamma(smoothness)];
    }
    if u >= VANISHES_FROM {
        return [f64::NEG_INFINITY, 0.0, 0.0];
    }
    let [value, slope, in_smoothness, _] = Matern::new(smoothness).jet(u);
    [ln_gamma(smoothness) + value.ln(), slope / value, digamma(smoothness) + in_smoothness / value]
}

pub(super) fn chebyshev_angle(node: usize) -> f64 {
    PI * (node as f64 + 0.5) / TERMS as f64
}

#[cold]
#[inline(never)]
fn tabulate(row: usize, col: usize) -> Box<Patch> {
    let node = |(centre, width): (f64, f64), k| centre + width * chebyshev_angle(k).cos();
    let in_u: Patch = std::array::from_fn(|b| {
        let matern = Matern::new(node(SMOOTHNESSES.span(col), b));
        let log = |a| matern.jet(node(DISTANCES.span(row), a))[0].ln();
        let mut series = interpolate(std::array::from_fn(log));
        series[0] += ln_gamma(matern.smoothness());
        series
    });
    Box::new(std::array::from_fn(|a| interpolate(in_u.map(|series| series[a]))))
}

/// The coefficients, by increasing power, of the polynomial through some values at Chebyshev's
/// nodes.
pub(super) fn interpolate(values: [f64; TERMS]) -> [f64; TERMS] {
    let mean = values.iter().sum::<f64>() / TERMS as f64;
    let (mut series, mut previous, mut current) = ([0.0; TERMS], [0.0; TERMS], [0.0; TERMS]);
    (series[0], previous[0], current[1]) = (mean, 1.0, 1.0);
    for degree in 1..TERMS {
        let part = |k: usize| (values[k] - mean) * (degree as f64 * chebyshev_angle(k)).cos();
        let weight = 2.0 * (0..TERMS).map(part).sum::<f64>() / TERMS as f64;
        series.iter_mut().zip(current).for_each(|(sum, x)| *sum += weight * x);
        let raised = |k: usize| if k > 0 { 2.0 * current[k - 1] } else { 0.0 };
        (previous, current) = (current, std::array::from_fn(|k| raised(k) - previous[k]));
    }
    series
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::simd::fused;

    #[test]
    fn table_equals_quadrature() {
        for k in 0..600 {
            let spread = |step: f64| (f64::from(k) * step).fract();
            let u = 10f64.powf(-20.0 + 24.8 * spread(0.754_877_666));
            let smoothness = 10f64.powf(-2.0 + 4.0 * spread(0.569_840_291));
            let (table, exact) = (fused(|f| log_jet(u, smoothness, f)), exact(u, smoothness));
            let size = 1.0 + exact[0].abs();
            let errors = [0, 1, 2].map(|lane| (table[lane] - exact[lane]).abs() / size);
            let at = format!("u {u}, smoothness {smoothness}: {errors:?}");
            assert!(errors[0] < 1e-12, "{at}");
            assert!(errors[1].max(errors[2] * smoothness) < 1e-9, "{at}");
        }
    }
}

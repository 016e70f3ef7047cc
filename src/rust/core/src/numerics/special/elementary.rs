//! The standard library's `exp` and `ln` are calls, which are not vectorised. These have no branches
//! and no tables, so a loop over them is.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use crate::numerics::simd::Fusion;

/// `e⁻ᶻ` for `z` in [−700, 700].
#[inline(always)]
pub fn decay(z: f64, fusion: Fusion) -> f64 {
    // Adding this rounds to a whole number, and leaves that in the lowest bits.
    const ROUNDER: f64 = (3_u64 << 51) as f64;
    // The logarithm of 2 is split into a part whose multiples are exact, and the rest.
    const PARTS: [f64; 2] = [0.693_359_375, -2.121_944_400_546_905_8e-4];
    const TAYLOR: [f64; 14] = {
        let (mut terms, mut k) = ([1.0; 14], 1);
        while k < terms.len() {
            terms[k] = -terms[k - 1] / k as f64;
            k += 1;
        }
        terms
    };
    let rounded = fusion.multiply_add(z, -LOG2_E, ROUNDER);
    let octaves = rounded - ROUNDER;
    let rest = fusion.multiply_add(octaves, PARTS[1], fusion.multiply_add(octaves, PARTS[0], z));
    let square = rest * rest;
    let (mut even, mut odd) = (TAYLOR[12], TAYLOR[13]);
    for k in (0..6).rev() {
        even = fusion.multiply_add(even, square, TAYLOR[2 * k]);
        odd = fusion.multiply_add(odd, square, TAYLOR[2 * k + 1]);
    }
    let series = fusion.multiply_add(odd, rest, even);
    f64::from_bits(series.to_bits().wrapping_add(rounded.to_bits() << 52))
}

/// `ln x` for a positive `x` that is neither subnormal nor infinite.
#[inline(always)]
pub fn logarithm(x: f64, fusion: Fusion) -> f64 {
    // A whole number in the lowest bits of this float adds to its value.
    const UNIT_BITS: f64 = (1_u64 << 52) as f64;
    // The argument is a power of 2 times a rest between √½ and √2.
    let (least, mantissa) = (FRAC_1_SQRT_2.to_bits(), (1 << 52) - 1);
    let bits = x.to_bits().wrapping_add(1f64.to_bits() - least);
    let octaves = f64::from_bits(bits >> 52 | UNIT_BITS.to_bits()) - (UNIT_BITS + 1023.0);
    let rest = f64::from_bits((bits & mantissa) + least);
    // The logarithm of the rest is twice the inverse hyperbolic tangent of this ratio.
    let ratio = (rest - 1.0) / (rest + 1.0);
    let (square, mut series) = (ratio * ratio, 0.0);
    for odd in [19.0, 17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
        series = fusion.multiply_add(series, square, 2.0 / odd);
    }
    fusion.multiply_add(octaves, LN_2, ratio * series)
}

/// `(eᵗ − 1) / t` and its derivative, for `t` in [−700, 700], also near zero.
#[inline(always)]
pub fn relative_exponential(t: f64, fusion: Fusion) -> [f64; 2] {
    let (mut series, mut slope) = (0.0, 0.0);
    for factorial in [5040.0, 720.0, 120.0, 24.0, 6.0, 2.0, 1.0] {
        slope = fusion.multiply_add(slope, t, series);
        series = fusion.multiply_add(series, t, 1.0 / factorial);
    }
    let (exponential, inverse, is_near) = (decay(-t, fusion), t.recip(), t.abs() < 0.02);
    let quotient = (exponential - 1.0) * inverse;
    [
        if is_near { series } else { quotient },
        if is_near { slope } else { (exponential - quotient) * inverse },
    ]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::simd::fused;

    #[test]
    fn decay_equals_the_standard_exponential() {
        for z in (-70_000..70_000).map(|k| f64::from(k) / 100.0) {
            assert!((fused(|fusion| decay(z, fusion)) / (-z).exp() - 1.0).abs() < 1e-15, "z {z}");
        }
    }

    #[test]
    fn logarithm_equals_the_standard_one() {
        for x in (-70_000..70_000).map(|k| (f64::from(k) / 100.0).exp()) {
            let found = fused(|fusion| logarithm(x, fusion));
            assert!((found - x.ln()).abs() <= 1e-15 * x.ln().abs(), "x {x}");
        }
    }

    #[test]
    fn the_relative_exponential_keeps_its_digits_near_zero() {
        let exact = |t: f64| t.exp_m1() / t;
        for t in (-500..500).map(|k| (f64::from(k) + 0.5) / 1000.0) {
            let [value, slope] = fused(|fusion| relative_exponential(t, fusion));
            assert!((value - exact(t)).abs() < 3e-14, "t {t}");
            assert!((slope - (exact(t + 1e-5) - exact(t - 1e-5)) / 2e-5).abs() < 1e-9, "t {t}");
        }
        assert_eq!(fused(|fusion| relative_exponential(0.0, fusion)), [1.0, 0.5]);
    }
}

//! A shape can have a range, an anisotropy and a smoothness that vary from site to site, after
//! Paciorek and Schervish (2006) and Kleiber and Nychka (2012). With a matrix `S` at each site and
//! `S̄` the mean of two, `|S_x|^¼ |S_y|^¼ |S̄|^−½ φ(zᵀ S̄⁻¹ z)` is a covariance for any mixture of
//! Gaussians `φ`. A Matérn with the mean `ν̄` of two smoothnesses also needs the factor
//! `Γ(ν̄) / √(Γ(ν_x) Γ(ν_y))`.
//!
//! The inputs are the log range, the log smoothness, and `a` and `b` of
//! `S = range² exp([[a, b], [b, −a]])`.

use statrs::function::gamma::{digamma, ln_gamma};

use super::{Function, Outputs, SitePairs, divide};
use crate::geometry::Location;
use crate::numerics::dual::Dual;
use crate::numerics::simd::fused;
use crate::numerics::special::matern_surface::log_jet;

/// Inputs are clamped within these limits, so that a covariate far outside the data overflows
/// nothing.
pub const LARGEST_LOG: f64 = 50.0;
const LARGEST_STRETCH: f64 = 5.0;
pub const SHAPE_LIMITS: [f64; 2] = [0.01, 100.0];

/// This function is a shape with local parameters. Its flags say which of them vary besides the
/// range.
#[derive(Debug)]
pub struct LocalShape {
    pub dimension: usize,
    pub has_smoothness: bool,
    /// Whether the anisotropy varies, which it can only in two dimensions.
    pub has_anisotropy: bool,
}

/// Clamps `x` to its limits. The derivative is one inside them and zero outside.
pub(super) fn clamped(x: f64, [low, high]: [f64; 2]) -> Dual {
    Dual::new(x.clamp(low, high), f64::from((low..=high).contains(&x)))
}

/// A symmetric matrix of order two: `xx`, `xy` and `yy`.
type Symmetric = [f64; 3];

/// The matrix `S` and the smoothness at one site, with their derivatives by the inputs.
#[derive(Default)]
struct LocalSite {
    /// The range. Its `slope` is zero if the input was clamped, and one otherwise.
    range: Dual,
    matrix: Symmetric,
    by_stretch: [Symmetric; 2],
    smoothness: Dual,
    /// `log Γ(ν) / 2`.
    normaliser: Dual,
}

/// What the mean matrix `S̄` gives for one pair of sites.
struct Blend {
    /// The ratio of determinants.
    factor: f64,
    /// `S̄⁻¹`. Without an anisotropy only its first entry counts.
    inverse: Symmetric,
    /// `S̄⁻¹ z`.
    pulled: Location,
    squared_distance: f64,
}

impl LocalShape {
    fn site(&self, inputs: &[f64]) -> LocalSite {
        let log_range = clamped(inputs[0], [-LARGEST_LOG, LARGEST_LOG]);
        let range = Dual::new(log_range.value.exp(), log_range.slope);
        let square = range.value * range.value;
        let mut site = LocalSite { range, matrix: [square, 0.0, square], ..LocalSite::default() };
        if self.has_smoothness {
            site.smoothness = clamped(inputs[1], SHAPE_LIMITS.map(f64::ln)).exp();
            let Dual { value, slope } = site.smoothness;
            site.normaliser = Dual::new(ln_gamma(value), digamma(value) * slope) * 0.5;
        }
        if self.has_anisotropy {
            let [a, b] = [2, 3].map(|k| clamped(inputs[k], [-LARGEST_STRETCH, LARGEST_STRETCH]));
            let along = [stretch(a, b.value.into()), stretch(a.value.into(), b)];
            site.matrix = along[0].map(|x| square * x.value);
            site.by_stretch = along.map(|matrix| matrix.map(|x| square * x.slope));
        }
        site
    }

    #[inline(always)]
    fn blend(&self, [x, y]: [&LocalSite; 2], z: Location) -> Blend {
        let mean = [0, 1, 2].map(|k| 0.5 * (x.matrix[k] + y.matrix[k]));
        let ranges = x.range.value * y.range.value;
        let (factor, inverse, pulled) = if self.has_anisotropy {
            let scale = (mean[0] * mean[2] - mean[1] * mean[1]).recip();
            let [a, b, c] = [mean[2] * scale, -mean[1] * scale, mean[0] * scale];
            (ranges * scale.sqrt(), [a, b, c], [a * z[0] + b * z[1], b * z[0] + c * z[1], 0.0])
        } else {
            let scale = mean[0].recip();
            let factor = match (self.dimension, ranges * scale) {
                (1, ratio) => ratio.sqrt(),
                (2, ratio) => ratio,
                (_, ratio) => ratio * ratio.sqrt(),
            };
            (factor, [scale, 0.0, scale], z.map(|z| z * scale))
        };
        let squared_distance = (0..3).map(|k| z[k] * pulled[k]).sum();
        Blend { factor, inverse, pulled, squared_distance }
    }

    /// Writes the derivatives of one pair. `jet` is the shape's jet times the blend's factor. If
    /// the smoothness varies, its third entry is the derivative by `ν̄`.
    #[inline(always)]
    fn differentiate(
        &self,
        sites: [&LocalSite; 2],
        blend: &Blend,
        jet: [f64; 4],
        pair: usize,
        out: &mut Outputs,
    ) {
        let [value, slope, first, second] = jet;
        let (rate, v, inverse) =
            (divide(slope, blend.squared_distance), blend.pulled, blend.inverse);
        out.set_by_lag(pair, v.map(|v| 2.0 * rate * v));
        (out.by_shape[0][pair], out.by_shape[1][pair]) = (first, second);
        for (site, by_input) in sites.into_iter().zip(&mut out.by_input) {
            let by_range = if self.has_anisotropy {
                let through = |[xx, xy, yy]: Symmetric| {
                    -0.25 * value * (inverse[0] * xx + 2.0 * inverse[1] * xy + inverse[2] * yy)
                        - 0.5
                            * rate
                            * (v[0] * v[0] * xx + 2.0 * v[0] * v[1] * xy + v[1] * v[1] * yy)
                };
                [by_input[2][pair], by_input[3][pair]] = site.by_stretch.map(through);
                value + 2.0 * through(site.matrix)
            } else {
                let share = site.matrix[0] * inverse[0];
                0.5 * self.dimension as f64 * (1.0 - share) * value - share * slope
            };
            by_input[0][pair] = by_range * site.range.slope;
            if self.has_smoothness {
                by_input[1][pair] =
                    0.5 * first * site.smoothness.slope - value * site.normaliser.slope;
            }
        }
    }
}

/// `exp([[a, b], [b, −a]])`.
fn stretch(a: Dual, b: Dual) -> [Dual; 3] {
    let square = a.square() + b.square();
    let (cosh, sinh_over) = if square.value < 1e-4 {
        let series =
            |k: [f64; 3]| 1.0 + square * (1.0 + square * (1.0 + square / k[2]) / k[1]) / k[0];
        (series([2.0, 12.0, 30.0]), series([6.0, 20.0, 42.0]))
    } else {
        let (size, grown) = (square.sqrt(), square.sqrt().exp());
        (grown.midpoint(1.0 / grown), grown.midpoint(-1.0 / grown) / size)
    };
    [cosh + sinh_over * a, sinh_over * b, cosh - sinh_over * a]
}

impl Function for LocalShape {
    fn evaluate(&self, pairs: &SitePairs<'_>, out: &mut Outputs) {
        let sites =
            pairs.inputs.each_ref().map(|all| Vec::from_iter(all.sites().map(|x| self.site(x))));
        let ends = || pairs.ends.iter().map(|&[x, y]| [&sites[0][x], &sites[1][y]]).enumerate();
        if !self.has_smoothness {
            for (pair, ends) in ends() {
                out.value[pair] = self.blend(ends, pairs.lag(pair)).squared_distance;
            }
            out.find_jets(pairs.profile);
        }
        fused(
            #[inline(always)]
            |fusion| {
                for (pair, ends @ [x, y]) in ends() {
                    let blend = self.blend(ends, pairs.lag(pair));
                    let jet = if self.has_smoothness {
                        let mean = 0.5 * (x.smoothness.value + y.smoothness.value);
                        let [log, slope, in_mean] = log_jet(blend.squared_distance, mean, fusion);
                        let value = (log - (x.normaliser.value + y.normaliser.value)).exp();
                        [value, value * slope, value * in_mean, 0.0]
                    } else {
                        out.jet(pair)
                    };
                    let jet = jet.map(|part| part * blend.factor);
                    out.value[pair] = jet[0];
                    if out.is_differentiated {
                        self.differentiate(ends, &blend, jet, pair, out);
                    }
                }
            },
        );
    }
}

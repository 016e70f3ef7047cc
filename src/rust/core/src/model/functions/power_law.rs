//! A generalised covariance `K` gives the variance only of contrasts that cancel a polynomial.
//! Anchoring makes it an ordinary covariance with the same contrasts, so every solver can take it:
//! the field loses the polynomial that interpolates it at a few anchors, and gains a random one.
//!
//! The anchors `x_a` are the origin and, at order 1, the unit point on each axis. With the
//! barycentric coordinates `l_a`, the covariance is `K(s − t) − l(s)·m(t) − m(s)·l(t)`, where
//! `m_a(s) = K(s − x_a) − Σ_b l_b(s) (K(x_a − x_b) + c δ_ab) / 2` and `c` is the variance at an anchor.
//!
//! The inputs are the coordinates of a site. Without inputs, the function is `K` itself.

use std::array::from_fn;

use super::{Function, Inputs, Outputs, SitePairs, divide};
use crate::geometry::{Location, dot};
use crate::numerics::simd::{Fusion, fused};
use crate::numerics::special::elementary::{decay, logarithm, relative_exponential};

/// Squared distances are kept within these limits, so that none of their powers overflows.
const SQUARED_LIMITS: [f64; 2] = [1e-300, 1e150];

/// This function is the anchored form of `−|z|^(2H)` at order 0, and of
/// `(|z|^(2H) − |z|²) / (H − 1)` at order 1. The latter is the thin plate at `H = 1`.
#[derive(Debug)]
pub struct PowerLaw {
    /// `H`, which is the first parameter of the term's shape.
    pub hurst: f64,
    pub order: usize,
    pub anchor_variance: f64,
    /// Whether an anisotropy needs the derivatives by the lag and by the coordinates.
    pub is_stretched: bool,
}

/// The vectors `l` and `m` of some sites for `N` anchors, and the derivatives of `m`.
struct AnchoredSites<const N: usize> {
    weights: Vec<[f64; N]>,
    offsets: Vec<[f64; N]>,
    by_hurst: Vec<[f64; N]>,
    by_axis: Vec<Vec<[f64; N]>>,
}

#[inline(always)]
fn inner<const N: usize>(a: &[f64; N], b: &[f64; N]) -> f64 {
    (1..N).fold(a[0] * b[0], |sum, k| sum + a[k] * b[k])
}

/// Replaces each squared distance `u` by the first result of `kernel(u, ln u)`, and writes the
/// second to `slopes` unless that is empty. Both are zero at distance zero.
#[inline(always)]
fn apply(values: &mut [f64], slopes: &mut [f64], kernel: impl Fn(f64, f64, Fusion) -> [f64; 2]) {
    #[inline(always)]
    fn at(u: f64, kernel: &impl Fn(f64, f64, Fusion) -> [f64; 2], fusion: Fusion) -> [f64; 2] {
        let kept = u.clamp(SQUARED_LIMITS[0], SQUARED_LIMITS[1]);
        let [value, slope] = kernel(kept, logarithm(kept, fusion), fusion);
        if u == 0.0 { [0.0; 2] } else { [value, slope] }
    }
    fused(
        #[inline(always)]
        move |fusion| {
            if slopes.is_empty() {
                for value in values.iter_mut() {
                    *value = at(*value, &kernel, fusion)[0];
                }
            }
            for (value, slope) in values.iter_mut().zip(slopes) {
                [*value, *slope] = at(*value, &kernel, fusion);
            }
        },
    );
}

impl PowerLaw {
    /// Replaces each squared distance by `K`, and writes the derivatives by `H` if there is room.
    fn kernel(&self, values: &mut [f64], by_hurst: &mut [f64]) {
        let hurst = self.hurst;
        if self.order == 0 {
            return apply(
                values,
                by_hurst,
                #[inline(always)]
                move |_, log, fusion| {
                    let value = -decay(-hurst * log, fusion);
                    [value, log * value]
                },
            );
        }
        apply(
            values,
            by_hurst,
            #[inline(always)]
            move |u, log, fusion| {
                let [ratio, slope] = relative_exponential((hurst - 1.0) * log, fusion);
                [u * log * ratio, u * log * log * slope]
            },
        );
    }

    /// The gradient of `K` divided by the lag, from its `value` at the squared distance `u`.
    fn rate(&self, value: f64, u: f64) -> f64 {
        2.0 * divide(self.hurst * value + self.order as f64 * u, u)
    }

    /// The derivative of the barycentric coordinates along an axis.
    fn weight_slopes<const N: usize>(&self, axis: usize) -> [f64; N] {
        from_fn(|a| self.order as f64 * (f64::from(a == axis + 1) - f64::from(a == 0)))
    }

    /// Half of `K(x_a − x_b) + c δ_ab` between the anchors, and half of its derivative by `H`.
    fn among_anchors<const N: usize>(&self) -> [[[f64; N]; N]; 2] {
        // Two anchors are at the squared distance 1 if one of them is the origin, and otherwise 2.
        let (mut values, mut slopes) = ([0.0, 1.0, 2.0], [0.0; 3]);
        self.kernel(&mut values, &mut slopes);
        values[0] = self.anchor_variance;
        let squared = |a, b| if a == b { 0 } else { usize::from(a > 0) + usize::from(b > 0) };
        [values, slopes].map(|all| from_fn(|a| from_fn(|b| 0.5 * all[squared(a, b)])))
    }

    /// Finds `l` and `m` at each site, with the derivatives of `m` that `out` asks for.
    fn sites<const N: usize>(&self, inputs: &Inputs, out: &Outputs) -> AnchoredSites<N> {
        let locate = |x: &[f64]| from_fn(|axis| x.get(axis).copied().unwrap_or(0.0));
        let locations: Vec<Location> = inputs.sites().map(locate).collect();
        let lag = |x: &Location, a: usize| -> Location {
            from_fn(|axis| x[axis] - f64::from(a == axis + 1))
        };
        let squared = |x: &Location| -> [f64; N] { from_fn(|a| dot(lag(x, a), lag(x, a))) };
        let weight =
            |x: &Location, a| if a == 0 { 1.0 - x[..N - 1].iter().sum::<f64>() } else { x[a - 1] };
        let mut sites = AnchoredSites {
            weights: locations.iter().map(|x| from_fn(|a| weight(x, a))).collect(),
            offsets: locations.iter().map(squared).collect(),
            by_hurst: vec![[0.0; N]; if out.is_differentiated { locations.len() } else { 0 }],
            by_axis: Vec::new(),
        };
        self.kernel(sites.offsets.as_flattened_mut(), sites.by_hurst.as_flattened_mut());
        let among = self.among_anchors::<N>();
        for axis in (0..inputs.width).filter(|_| out.is_differentiated && self.is_stretched) {
            let slopes = |(x, values): (&Location, &[f64; N])| {
                from_fn(|a| {
                    self.rate(values[a], squared(x)[a]) * lag(x, a)[axis]
                        - inner(&among[0][a], &self.weight_slopes(axis))
                })
            };
            sites.by_axis.push(locations.iter().zip(&sites.offsets).map(slopes).collect());
        }
        for (all, among) in [&mut sites.offsets, &mut sites.by_hurst].into_iter().zip(&among) {
            for (own, weights) in all.iter_mut().zip(&sites.weights) {
                *own = from_fn(|a| own[a] - inner(&among[a], weights));
            }
        }
        sites
    }

    fn subtract_anchors<const N: usize>(&self, pairs: &SitePairs<'_>, out: &mut Outputs) {
        let rows = self.sites::<N>(&pairs.inputs[0], out);
        let is_square = pairs.inputs[0].values == pairs.inputs[1].values;
        let others = (!is_square).then(|| self.sites::<N>(&pairs.inputs[1], out));
        let sites = [&rows, others.as_ref().unwrap_or(&rows)];
        let weights = sites.map(|all| &all.weights[..]);
        let subtract = |sums: &mut [f64], offsets: [&[[f64; N]]; 2]| {
            for (sum, &[s, t]) in sums.iter_mut().zip(pairs.ends) {
                *sum -=
                    inner(&weights[0][s], &offsets[1][t]) + inner(&offsets[0][s], &weights[1][t]);
            }
        };
        subtract(&mut out.value, sites.map(|all| &all.offsets[..]));
        subtract(&mut out.by_shape[0], sites.map(|all| &all.by_hurst[..]));
        for (side, by_input) in out.by_input.iter_mut().enumerate() {
            let (own, other) = (sites[side], sites[1 - side]);
            for (axis, (slopes, by_axis)) in by_input.iter_mut().zip(&own.by_axis).enumerate() {
                let weight_slopes = self.weight_slopes(axis);
                for (slope, ends) in slopes.iter_mut().zip(pairs.ends) {
                    let (s, t) = (ends[side], ends[1 - side]);
                    *slope = -inner(&weight_slopes, &other.offsets[t])
                        - inner(&by_axis[s], &other.weights[t]);
                }
            }
        }
    }
}

impl Function for PowerLaw {
    fn evaluate(&self, pairs: &SitePairs<'_>, out: &mut Outputs) {
        let [x, y, z] = pairs.lags;
        for (u, ((x, y), z)) in out.value.iter_mut().zip(x.iter().zip(y).zip(z)) {
            *u = x * x + y * y + z * z;
        }
        self.kernel(&mut out.value, &mut out.by_shape[0]);
        if out.is_differentiated && self.is_stretched {
            for pair in 0..out.value.len() {
                let rate = self.rate(out.value[pair], pairs.squared_lag(pair));
                out.set_by_lag(pair, pairs.lag(pair).map(|z| rate * z));
            }
        }
        match (pairs.inputs[0].width, self.order) {
            (0, _) => {}
            (_, 0) => self.subtract_anchors::<1>(pairs, out),
            (1, _) => self.subtract_anchors::<2>(pairs, out),
            (2, _) => self.subtract_anchors::<3>(pairs, out),
            _ => self.subtract_anchors::<4>(pairs, out),
        }
    }
}

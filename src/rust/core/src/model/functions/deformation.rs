//! A deformation moves each site before a term sees the lag between two of them.

use std::sync::Arc;

use super::nested::{evaluate_inner, nest};
use super::{Function, Outputs, SitePairs, divide};
use crate::model::{Radial, Surface};

/// This function evaluates a term's shape, or its own function, at the lag between the moved sites.
/// Its last inputs at each site are the move along each of the first `axes` of the scaled lag.
#[derive(Debug)]
pub struct Deformation {
    axes: usize,
    inner: Option<Arc<dyn Function>>,
}

impl Deformation {
    /// Deforms a radial form by some `moves`, which are scaled as its lag is.
    pub fn wrap(radial: &mut Radial, moves: Vec<Surface>) {
        let (axes, inputs) = (moves.len(), [moves.clone(), moves]);
        radial.custom = Some(nest(radial.custom.take(), inputs, |inner| Self { axes, inner }));
    }
}

impl Function for Deformation {
    fn evaluate(&self, pairs: &SitePairs<'_>, out: &mut Outputs) {
        let mut lags = pairs.lags.map(<[f64]>::to_vec);
        for (axis, lags) in lags.iter_mut().enumerate().take(self.axes) {
            let [rows, cols] = pairs.inputs.each_ref().map(|all| {
                Vec::from_iter(all.sites().map(|site| site[all.width - self.axes + axis]))
            });
            lags.iter_mut().zip(pairs.ends).for_each(|(lag, &[a, b])| *lag += rows[a] - cols[b]);
        }
        let moved = SitePairs { lags: lags.each_ref().map(Vec::as_slice), ..*pairs };
        match &self.inner {
            Some(inner) => evaluate_inner(&**inner, self.axes, &moved, out),
            None => evaluate_shape(&moved, out),
        }
        for (parts, sign) in out.by_input.iter_mut().zip([1.0, -1.0]) {
            let own = parts.len().saturating_sub(self.axes);
            for (part, by_lag) in parts[own..].iter_mut().zip(&out.by_lag) {
                part.iter_mut().zip(by_lag).for_each(|(x, rate)| *x = sign * rate);
            }
        }
    }

    fn grouping(&self) -> Option<usize> {
        self.inner.as_ref()?.grouping()
    }

    fn keeps_support(&self) -> bool {
        false
    }
}

fn evaluate_shape(pairs: &SitePairs<'_>, out: &mut Outputs) {
    out.value.iter_mut().enumerate().for_each(|(pair, u)| *u = pairs.squared_lag(pair));
    if !out.is_differentiated {
        return pairs.profile.apply(&mut out.value);
    }
    out.find_jets(pairs.profile);
    for pair in 0..out.value.len() {
        let [value, slope, first, second] = out.jet(pair);
        let rate = 2.0 * divide(slope, out.value[pair]);
        out.set_by_lag(pair, pairs.lag(pair).map(|z| rate * z));
        (out.value[pair], out.by_shape[0][pair], out.by_shape[1][pair]) = (value, first, second);
    }
}

//! Some terms have a function of their own. This module prepares its arguments, which are the
//! inputs at each site and the scaled lags.

use super::ScaledShape;
use super::lag::Metric;
use super::pairing::Pairing;
use crate::geometry::{Group, dot};
use crate::model::functions::{Inputs, Outputs, SitePairs};
use crate::model::{Custom, Profile, Surface};
use crate::numerics::simd::add_multiple;

/// This holds the arguments and the results of one call of a term's function.
#[derive(Debug, Default)]
pub struct FunctionCall {
    pub out: Outputs,
    pub lags: [Vec<f64>; 3],
    /// The time between the two values of each pair, if the term depends on it.
    pub durations: Vec<f64>,
    ends: Vec<[usize; 2]>,
    inputs: [Inputs; 2],
}

impl FunctionCall {
    /// Calls the function on some pairs. `radial` is `None` if the function is a factor, which
    /// needs no lags.
    pub(super) fn run(
        &mut self,
        custom: &Custom,
        radial: Option<&ScaledShape>,
        pairs: &impl Pairing,
        is_differentiated: bool,
    ) {
        let mut groups = pairs.groups();
        self.ends.clear();
        if custom.inputs.iter().any(|surfaces| !surfaces.is_empty()) {
            pairs.list(&mut self.ends);
        }
        if custom.is_transposed {
            groups.reverse();
            self.ends.iter_mut().for_each(|ends| ends.reverse());
        }
        for ((inputs, surfaces), group) in self.inputs.iter_mut().zip(&custom.inputs).zip(groups) {
            evaluate_surfaces(surfaces, group, inputs);
        }
        let moves = radial.is_some_and(|radial| radial.metric.velocity.is_some());
        if moves || custom.function.as_persistence().is_some() {
            let times = pairs.groups().map(|group| [group.times()]);
            let sign = if custom.is_transposed { -1.0 } else { 1.0 };
            self.durations.resize(pairs.count(), 0.0);
            pairs.update(times, &mut self.durations, |_, [s], [t]| sign * (s - t));
        }
        if let Some(ScaledShape { metric, .. }) = radial {
            let scale =
                if custom.is_transposed { -metric.inverse_range } else { metric.inverse_range };
            for (k, lags) in self.lags.iter_mut().enumerate() {
                let axis = metric.axis(k);
                lags.resize(pairs.count(), 0.0);
                metric.map_lags(pairs, lags, |lag| dot(axis, lag) * scale);
            }
            if let Some(velocity) = metric.velocity {
                for (k, lags) in self.lags.iter_mut().enumerate() {
                    let speed = dot(metric.axis(k), velocity) * metric.inverse_range;
                    add_multiple(lags, -speed, &self.durations);
                }
            }
        }
        self.out.prepare(pairs.count(), custom.inputs.each_ref().map(Vec::len), is_differentiated);
        let pairs = SitePairs {
            ends: &self.ends,
            inputs: &self.inputs,
            lags: self.lags.each_ref().map(Vec::as_slice),
            durations: &self.durations,
            profile: radial.map_or(&Profile::Gaussian, |radial| &radial.profile),
        };
        custom.function.evaluate(&pairs, &mut self.out);
    }

    /// Writes the results in the layout of a [`crate::numerics::special::Jet`]: the value,
    /// `z·∇ / 2`, and the derivatives by the two shape parameters.
    pub fn copy_jets(&self, [value, slope, first, second]: [&mut [f64]; 4]) {
        value.copy_from_slice(&self.out.value);
        if self.out.is_differentiated {
            slope.fill(0.0);
            for (lags, gradient) in self.lags.iter().zip(&self.out.by_lag) {
                let parts = lags.iter().zip(gradient);
                slope.iter_mut().zip(parts).for_each(|(sum, (z, rate))| *sum += 0.5 * z * rate);
            }
            first.copy_from_slice(&self.out.by_shape[0]);
            second.copy_from_slice(&self.out.by_shape[1]);
        }
    }

    /// Writes the derivative by one coordinate of the lag, times the range.
    pub fn differentiate_along(&self, metric: &Metric, coordinate: usize, out: &mut [f64]) {
        out.fill(0.0);
        for (a, gradient) in self.out.by_lag.iter().enumerate() {
            add_multiple(out, metric.axis(a)[coordinate], gradient);
        }
    }

    /// The derivatives by the lag and by the inputs, which a jet does not hold.
    pub fn partials(&mut self) -> impl Iterator<Item = &mut Vec<f64>> {
        let parts = self.out.by_lag.iter_mut().chain(self.out.by_input.iter_mut().flatten());
        parts.filter(|part| !part.is_empty())
    }
}

/// The [`Function::reach`] of a term's function between any of the rows and any of the columns.
///
/// [`Function::reach`]: crate::model::functions::Function::reach
pub(super) fn reach(custom: &Custom, mut groups: [&Group<'_>; 2]) -> f64 {
    if custom.is_transposed {
        groups.reverse();
    }
    let mut inputs = <[Inputs; 2]>::default();
    for ((inputs, surfaces), group) in inputs.iter_mut().zip(&custom.inputs).zip(groups) {
        evaluate_surfaces(surfaces, group, inputs);
    }
    custom.function.reach(&inputs)
}

fn evaluate_surfaces(surfaces: &[Surface], group: &Group<'_>, inputs: &mut Inputs) {
    inputs.width = surfaces.len();
    inputs.values.resize(group.len * surfaces.len(), 0.0);
    for (k, surface) in surfaces.iter().enumerate() {
        let values = &mut inputs.values;
        values
            .iter_mut()
            .skip(k)
            .step_by(surfaces.len())
            .for_each(|x| *x = surface.intercept.value);
        for slope in &surface.slopes {
            let sums = values.iter_mut().skip(k).step_by(surfaces.len());
            sums.zip(group.covariate(slope.covariate))
                .for_each(|(sum, x)| *sum += slope.slope.value * x);
        }
    }
}

//! One term on some pairs, with what its derivatives by each coefficient need.

use super::custom::Call;
use super::lag::Metric;
use super::{Derivative, Errors, Pairing, Piece};
use crate::geometry::{Location, dot};
use crate::model::{Coefficient, Role};
use crate::simd::{add_multiple, vectorised};

/// The term is without its weight.
#[derive(Debug, Default)]
pub struct Jets {
    is_zero: bool,
    squared_lags: Vec<f64>,
    lanes: [Vec<f64>; 4],
    product: Vec<f64>,
    signal: Call,
    factor: Call,
}

/// The first `len` entries, whatever they hold.
fn room(buffer: &mut Vec<f64>, len: usize) -> &mut [f64] {
    buffer.resize(len.max(buffer.len()), 0.0);
    &mut buffer[..len]
}

fn multiply(values: &mut [f64], factors: &[f64]) {
    values.iter_mut().zip(factors).for_each(|(x, factor)| *x *= factor);
}

/// `values` times a covariate of each pair's row (side 0) or column.
fn times_covariate<'a>(
    values: &[f64],
    pairs: &impl Pairing,
    side: usize,
    covariate: usize,
    buffer: &'a mut Vec<f64>,
) -> &'a [f64] {
    let product = room(buffer, pairs.count());
    product.copy_from_slice(&values[..pairs.count()]);
    let covariates = pairs.groups().map(|group| [group.covariate(covariate)]);
    pairs.update(covariates, product, |x, [a], [b]| x * if side == 0 { a } else { b });
    product
}

impl Jets {
    /// Fills the lanes, times the piece's scales, its taper and its factor.
    pub fn evaluate(
        &mut self,
        piece: &Piece,
        pairs: &impl Pairing,
        errors: Errors,
        is_differentiated: bool,
    ) {
        self.evaluate_form(piece, pairs, errors, is_differentiated);
        if self.is_zero {
            return;
        }
        let ([rows, cols], size) = (pairs.groups(), pairs.count());
        let used = if is_differentiated && piece.is_signal() { self.lanes.len() } else { 1 };
        let scales = piece.scales(rows, cols);
        if let Some((metric, profile)) = &piece.taper {
            let taper = room(&mut self.product, size);
            metric.squared_lags(pairs, taper);
            profile.apply(taper);
        }
        let partials = self.signal.partials().filter(|_| piece.custom.is_some());
        for lane in self.lanes[..used].iter_mut().chain(partials) {
            if let Some([row_scales, col_scales]) = &scales {
                pairs.update([[row_scales], [col_scales]], lane, |x, [a], [b]| x * a * b);
            }
            if piece.taper.is_some() {
                multiply(lane, &self.product[..size]);
            }
        }
        if let Some(factor) = &piece.factor {
            self.factor.run(factor, None, pairs, is_differentiated);
            let by_input = self.factor.out.by_input.iter_mut().flatten();
            by_input.for_each(|lane| multiply(lane, &self.lanes[0]));
            let partials = self.signal.partials().filter(|_| piece.custom.is_some());
            for lane in self.lanes[..used].iter_mut().chain(partials) {
                multiply(lane, &self.factor.out.value);
            }
        }
    }

    fn evaluate_form(
        &mut self,
        piece: &Piece,
        pairs: &impl Pairing,
        errors: Errors,
        is_differentiated: bool,
    ) {
        let ([rows, cols], size) = (pairs.groups(), pairs.count());
        self.is_zero = !piece.is_signal() && errors == Errors::Excluded;
        match (&piece.radial, &piece.custom) {
            (None, _) if self.is_zero => {}
            (None, _) => vectorised(
                #[inline(always)]
                || {
                    let (samples, out) =
                        ([[rows.samples()], [cols.samples()]], room(&mut self.lanes[0], size));
                    pairs.update(samples, out, |_, [a], [b]| f64::from(a == b));
                    self.is_zero = out.iter().fold(0, |bits, x| bits | x.to_bits()) == 0;
                },
            ),
            (Some(radial), Some(custom)) => {
                self.signal.run(custom, Some(radial), pairs, is_differentiated);
                self.signal.copy_jets(self.lanes.each_mut().map(|lane| room(lane, size)));
            }
            (Some((metric, profile)), None) if is_differentiated => {
                let squared_lags = room(&mut self.squared_lags, size);
                metric.squared_lags(pairs, squared_lags);
                profile.jets(squared_lags, self.lanes.each_mut().map(|lane| room(lane, size)));
            }
            (Some((metric, profile)), None) => {
                let values = room(&mut self.lanes[0], size);
                metric.squared_lags(pairs, values);
                profile.apply(values);
            }
        }
    }

    /// Adds the values of the pairs from `start` on, as far as `sums` goes.
    pub fn add_to(&self, sums: &mut [f64], weight: f64, start: usize) {
        if !self.is_zero {
            add_multiple(sums, weight, &self.lanes[0][start..]);
        }
    }

    pub fn visit(
        &mut self,
        piece: &Piece,
        pairs: &impl Pairing,
        visit: &mut impl FnMut(Derivative<'_>),
    ) {
        if self.is_zero {
            return;
        }
        for (coefficient, parameters) in &piece.jacobian {
            let (values, factor) = self.differentiate(piece, *coefficient, pairs);
            visit(Derivative { values: &values[..pairs.count()], factor, parameters });
        }
    }

    fn differentiate(
        &mut self,
        piece: &Piece,
        by: Coefficient,
        pairs: &impl Pairing,
    ) -> (&[f64], f64) {
        let weight = piece.weight;
        match (by, &piece.radial) {
            (Coefficient::Scaling { side, covariate }, _) => {
                (times_covariate(&self.lanes[0], pairs, side, covariate, &mut self.product), weight)
            }
            (Coefficient::Input { role, side, input, covariate }, _) => {
                let call = if role == Role::Signal { &self.signal } else { &self.factor };
                let lane = &call.out.by_input[side][input];
                match covariate {
                    Some(k) => (times_covariate(lane, pairs, side, k, &mut self.product), weight),
                    None => (lane, weight),
                }
            }
            (Coefficient::Weight, _) | (_, None) => (&self.lanes[0], 1.0),
            (Coefficient::Range, Some((metric, _))) => {
                (&self.lanes[1], -2.0 * weight * metric.inverse_range)
            }
            (Coefficient::Shape(k), _) => (&self.lanes[2 + k], weight),
            (Coefficient::Shift(k), Some((metric, _))) if piece.custom.is_some() => {
                let product = room(&mut self.product, pairs.count());
                self.signal.differentiate_along(metric, k, product);
                (product, weight * metric.inverse_range)
            }
            (Coefficient::Velocity(k), Some((metric, _))) => {
                let product = room(&mut self.product, pairs.count());
                self.signal.differentiate_along(metric, k, product);
                multiply(product, &self.signal.durations);
                (product, -weight * metric.inverse_range)
            }
            (Coefficient::Axis(a, b), Some((metric, _))) if piece.custom.is_some() => {
                let product = room(&mut self.product, pairs.count());
                metric.map_lags(pairs, product, |lag| lag[b]);
                if let Some(velocity) = metric.velocity {
                    add_multiple(product, -velocity[b], &self.signal.durations);
                }
                multiply(product, &self.signal.out.by_lag[a]);
                (product, weight * metric.inverse_range)
            }
            (Coefficient::Shift(k), Some((metric, _))) => {
                let pull = std::array::from_fn(|b| {
                    (0..3).map(|a| metric.axis(a)[k] * metric.axis(a)[b]).sum()
                });
                self.through_lag(metric, weight, pairs, |lag| dot(pull, lag))
            }
            (Coefficient::Axis(a, b), Some((metric, _))) => {
                let (axis, unit) = (metric.axis(a), std::array::from_fn(|k| f64::from(k == b)));
                self.through_lag(metric, weight, pairs, |lag| dot(axis, lag) * dot(unit, lag))
            }
        }
    }

    /// The derivative by a coefficient that changes `|A lag|² / 2` at `rate(lag)`. At a lag of zero
    /// a rough shape has a cusp, where zero is a subgradient.
    fn through_lag(
        &mut self,
        metric: &Metric,
        weight: f64,
        pairs: &impl Pairing,
        rate: impl Fn(Location) -> f64,
    ) -> (&[f64], f64) {
        let product = room(&mut self.product, pairs.count());
        metric.map_lags(pairs, product, rate);
        for ((out, slope), &u) in product.iter_mut().zip(&self.lanes[1]).zip(&self.squared_lags) {
            *out *= if u > 0.0 { slope / u } else { 0.0 };
        }
        (product, 2.0 * weight * metric.inverse_range.powi(2))
    }
}

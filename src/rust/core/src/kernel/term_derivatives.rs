//! One term is evaluated here on some pairs, together with its derivatives by each of its
//! coefficients.

use super::custom::FunctionCall;
use super::lag::Metric;
use super::{CompiledTerm, Derivative, Errors, Pairing, ScaledShape};
use crate::geometry::{Location, dot};
use crate::model::{Coefficient, Custom, Role};
use crate::numerics::simd::{add_multiple, vectorised};

/// This holds a term's correlation and its partial derivatives on some pairs, before the weight is
/// applied.
#[derive(Debug, Default)]
pub struct TermDerivatives {
    is_zero: bool,
    squared_lags: Vec<f64>,
    jet: [Vec<f64>; 4],
    product: Vec<f64>,
    signal: FunctionCall,
    factor: FunctionCall,
    cofactor: Option<Box<Cofactor>>,
}

/// This holds what the product rule needs for a term that is multiplied by another.
#[derive(Debug, Default)]
struct Cofactor {
    evaluated: TermDerivatives,
    /// The values of the first term alone.
    multiplicand: Vec<f64>,
}

/// Returns the first `len` entries of a buffer, which grows if it must. Their contents are
/// arbitrary.
fn sized(buffer: &mut Vec<f64>, len: usize) -> &mut [f64] {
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
    let product = sized(buffer, pairs.count());
    product.copy_from_slice(&values[..pairs.count()]);
    let covariates = pairs.groups().map(|group| [group.covariate(covariate)]);
    pairs.update(covariates, product, |x, [a], [b]| x * if side == 0 { a } else { b });
    product
}

impl TermDerivatives {
    /// Evaluates the term's correlation, and its derivatives if they are wanted, times its scales,
    /// its taper, its factor and its cofactor.
    pub fn evaluate(
        &mut self,
        term: &CompiledTerm,
        pairs: &impl Pairing,
        errors: Errors,
        is_differentiated: bool,
    ) {
        self.evaluate_form(term, pairs, errors, is_differentiated);
        if self.is_zero {
            return;
        }
        let ([rows, cols], size) = (pairs.groups(), pairs.count());
        let used = if is_differentiated && term.is_signal() { self.jet.len() } else { 1 };
        let scales = term.scales(rows, cols);
        if let Some(ScaledShape { metric, profile }) = &term.taper {
            let taper = sized(&mut self.product, size);
            metric.squared_lags(pairs, taper);
            profile.apply(taper);
        }
        let partials = self.signal.partials().filter(|_| term.custom.is_some());
        for part in self.jet[..used].iter_mut().chain(partials) {
            if let Some([row_scales, col_scales]) = &scales {
                pairs.update([[row_scales], [col_scales]], part, |x, [a], [b]| x * a * b);
            }
            if term.taper.is_some() {
                multiply(part, &self.product[..size]);
            }
        }
        if let Some(factor) = &term.factor {
            self.factor.run(factor, None, pairs, is_differentiated);
            let by_input = self.factor.out.by_input.iter_mut().flatten();
            by_input.for_each(|part| multiply(part, &self.jet[0]));
            let partials = self.signal.partials().filter(|_| term.custom.is_some());
            for part in self.jet[..used].iter_mut().chain(partials) {
                multiply(part, &self.factor.out.value);
            }
        }
        if let Some(cofactor) = &term.cofactor {
            let Cofactor { evaluated, multiplicand } = &mut **self.cofactor.get_or_insert_default();
            let is_moving = is_differentiated && cofactor.has_derivatives();
            evaluated.evaluate(cofactor, pairs, errors, is_moving);
            if is_moving {
                sized(multiplicand, size).copy_from_slice(&self.jet[0][..size]);
            }
            let of_signal = self.signal.partials().filter(|_| term.custom.is_some());
            let of_factor = self.factor.partials().filter(|_| term.factor.is_some());
            for part in self.jet[..used].iter_mut().chain(of_signal).chain(of_factor) {
                multiply(part, &evaluated.jet[0][..size]);
            }
        }
    }

    fn evaluate_form(
        &mut self,
        term: &CompiledTerm,
        pairs: &impl Pairing,
        errors: Errors,
        is_differentiated: bool,
    ) {
        let ([rows, cols], size) = (pairs.groups(), pairs.count());
        self.is_zero = !term.is_signal() && errors == Errors::Excluded;
        match (&term.radial, &term.custom) {
            (None, _) if self.is_zero => {}
            (None, _) => vectorised(
                #[inline(always)]
                || {
                    let (samples, out) =
                        ([[rows.samples()], [cols.samples()]], sized(&mut self.jet[0], size));
                    pairs.update(samples, out, |_, [a], [b]| f64::from(a == b));
                    self.is_zero = out.iter().fold(0, |bits, x| bits | x.to_bits()) == 0;
                },
            ),
            (Some(radial), Some(custom)) => {
                self.signal.run(custom, Some(radial), pairs, is_differentiated);
                self.signal.copy_jets(self.jet.each_mut().map(|part| sized(part, size)));
            }
            (Some(ScaledShape { metric, profile }), None) if is_differentiated => {
                let squared_lags = sized(&mut self.squared_lags, size);
                metric.squared_lags(pairs, squared_lags);
                profile.jets(squared_lags, self.jet.each_mut().map(|part| sized(part, size)));
            }
            (Some(ScaledShape { metric, profile }), None) => {
                let values = sized(&mut self.jet[0], size);
                metric.squared_lags(pairs, values);
                profile.apply(values);
            }
        }
    }

    /// Adds `weight` times the values of the pairs from position `start` on, until `sums` ends.
    pub fn add_to(&self, sums: &mut [f64], weight: f64, start: usize) {
        if !self.is_zero {
            add_multiple(sums, weight, &self.jet[0][start..]);
        }
    }

    pub fn visit(
        &mut self,
        term: &CompiledTerm,
        pairs: &impl Pairing,
        visit: &mut dyn FnMut(Derivative<'_>),
    ) {
        if self.is_zero {
            return;
        }
        for (coefficient, parameters) in &term.jacobian {
            let (values, factor) = self.differentiate(term, *coefficient, pairs);
            visit(Derivative { values: &values[..pairs.count()], factor, parameters });
        }
        if let (Some(cofactor), Some(held)) = (&term.cofactor, &mut self.cofactor) {
            let Cofactor { evaluated, multiplicand } = &mut **held;
            evaluated.visit(cofactor, pairs, &mut |Derivative { values, factor, parameters }| {
                let product = sized(&mut self.product, values.len());
                product.copy_from_slice(values);
                multiply(product, multiplicand);
                visit(Derivative { values: product, factor: factor * term.weight, parameters });
            });
        }
    }

    fn differentiate(
        &mut self,
        term: &CompiledTerm,
        by: Coefficient,
        pairs: &impl Pairing,
    ) -> (&[f64], f64) {
        let weight = term.weight;
        // A transposed function sees the two sites the other way round, and so the opposite lag.
        let is_transposed = |custom: &Option<Custom>| custom.iter().any(|x| x.is_transposed);
        let sign = if is_transposed(&term.custom) { -1.0 } else { 1.0 };
        match (by, term.radial.as_ref().map(|radial| &radial.metric)) {
            (Coefficient::Scaling { side, covariate }, _) => {
                (times_covariate(&self.jet[0], pairs, side, covariate, &mut self.product), weight)
            }
            (Coefficient::Input { role, side, input, covariate }, _) => {
                let (call, custom) = match role {
                    Role::Signal => (&self.signal, &term.custom),
                    Role::Factor => (&self.factor, &term.factor),
                };
                let part = &call.out.by_input[side][input];
                let side = side ^ usize::from(is_transposed(custom));
                match covariate {
                    Some(k) => (times_covariate(part, pairs, side, k, &mut self.product), weight),
                    None => (part, weight),
                }
            }
            (Coefficient::Weight, _) | (_, None) => (&self.jet[0], 1.0),
            (Coefficient::Range, Some(metric)) => {
                (&self.jet[1], -2.0 * weight * metric.inverse_range)
            }
            (Coefficient::Shape(k), _) => (&self.jet[2 + k], weight),
            (Coefficient::Shift(k), Some(metric)) if term.custom.is_some() => {
                let product = sized(&mut self.product, pairs.count());
                self.signal.differentiate_along(metric, k, product);
                (product, sign * weight * metric.inverse_range)
            }
            (Coefficient::Velocity(k), Some(metric)) => {
                let product = sized(&mut self.product, pairs.count());
                self.signal.differentiate_along(metric, k, product);
                multiply(product, &self.signal.durations);
                (product, -weight * metric.inverse_range)
            }
            (Coefficient::Axis(a, b), Some(metric)) if term.custom.is_some() => {
                let product = sized(&mut self.product, pairs.count());
                metric.map_lags(pairs, product, |lag| sign * lag[b]);
                if let Some(velocity) = metric.velocity {
                    add_multiple(product, -velocity[b], &self.signal.durations);
                }
                multiply(product, &self.signal.out.by_lag[a]);
                (product, weight * metric.inverse_range)
            }
            (Coefficient::Shift(k), Some(metric)) => {
                let pull = std::array::from_fn(|b| {
                    (0..3).map(|a| metric.axis(a)[k] * metric.axis(a)[b]).sum()
                });
                self.through_lag(metric, weight, pairs, |lag| dot(pull, lag))
            }
            (Coefficient::Axis(a, b), Some(metric)) => {
                let (axis, unit) = (metric.axis(a), std::array::from_fn(|k| f64::from(k == b)));
                self.through_lag(metric, weight, pairs, |lag| dot(axis, lag) * dot(unit, lag))
            }
        }
    }

    /// The derivative by a coefficient that changes `|A lag|² / 2` at the rate `rate(lag)`. A rough
    /// shape has a cusp at a lag of zero, where the derivative is taken as zero.
    fn through_lag(
        &mut self,
        metric: &Metric,
        weight: f64,
        pairs: &impl Pairing,
        rate: impl Fn(Location) -> f64,
    ) -> (&[f64], f64) {
        let product = sized(&mut self.product, pairs.count());
        metric.map_lags(pairs, product, rate);
        for ((out, slope), &u) in product.iter_mut().zip(&self.jet[1]).zip(&self.squared_lags) {
            *out *= if u > 0.0 { slope / u } else { 0.0 };
        }
        (product, 2.0 * weight * metric.inverse_range.powi(2))
    }
}

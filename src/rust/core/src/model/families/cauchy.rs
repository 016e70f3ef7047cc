//! The multivariate Cauchy model is `C_ij = sd_i sd_j cor_ij (1 + |h|^κ / θ̄)^(−γ̄)`, where `θ̄`
//! and `γ̄` are the two variables' means of `θ = range^κ` and of the tails `γ`.
//!
//! Each entry mixes `exp(−t |h|^κ)` over a gamma density, and a pair's density is proportional to
//! the geometric mean of its two variables' densities. So the bound on `cor` is
//! `√(u_ii u_jj) / u_ij`, with `u = θ^γ / Γ(γ)`.

use super::correlated;
use crate::Result;
use crate::model::correlation::Bounds;
use crate::model::coupling::Coupling;
use crate::model::functions::VaryingCauchy;
use crate::model::shape::{read_power, read_tail};
use crate::model::{Custom, Node, Reader, Shape, ShapeKind, Term, lower_pairs};
use crate::numerics::tape::Real;

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let sd = reader.sd(node)?;
    let power = read_power(reader, node)?;
    let range = reader.each(|reader, variable| reader.range(node, "range", variable, 0.7))?;
    let tail = reader.each(|reader, variable| read_tail(reader, node, variable))?;
    let shape = |i: usize, j: usize| {
        let mean = Real::ONE.midpoint((range[j] / range[i]).pow(power));
        let parameters = [power, tail[i].midpoint(tail[j])];
        Shape::new(ShapeKind::Cauchy, range[i] * mean.pow(1.0 / power), parameters)
    };
    let bound = |i: usize, j: usize| {
        let unit = shape(i, j).range;
        let log_u = |Shape { range, parameters: [_, tail], .. }| {
            tail * power * (range / unit).ln() - tail.ln_gamma()
        };
        (log_u(shape(i, i)).midpoint(log_u(shape(j, j))) - log_u(shape(i, j))).exp()
    };
    let depend_on = &["range", "power", "tail"];
    let cor = Coupling::read(reader, node, &Bounds { of_pair: &bound, depend_on })?;

    let slopes = ["range", "tail"].map(|name| reader.variation.take(name));
    if slopes.iter().all(Option::is_none) {
        return Ok(correlated(&sd, &cor, shape));
    }
    let [of_range, of_tail] = slopes.map(Option::unwrap_or_default);
    let term = |(i, j): (usize, usize)| {
        let unit = (range[i] * range[j]).sqrt();
        let inputs = [i, j].map(|k| {
            vec![
                of_range.surface((range[k] / unit).ln(), k, 0),
                of_tail.surface(tail[k].ln(), k, 0),
            ]
        });
        let shape = Shape::new(ShapeKind::Cauchy, unit, [power, Real::ONE]);
        let custom = Custom::new(VaryingCauchy { power: power.value }, inputs);
        cor.apply(Term::custom(i, j, sd[i] * sd[j] / bound(i, j), shape, custom))
    };
    Ok(lower_pairs(sd.len()).map(term).collect())
}

//! The bivariate powered exponential model of Moreva and Schlather (2018) is
//! `C_ij = sd_i sd_j cor_ij exp(−y_ij)`, with `y_ij = (|h| / range_ij)^κ_ij`.
//!
//! For marginal powers up to one, each entry mixes a compact shape over its support with a weight
//! `T = κ y e^(−y) q(y)`, where `q` is a polynomial. So `cor² ≤ inf T_11 T_22 / T_12²` is
//! sufficient. In three dimensions the compact shape is the spherical one, so the bound holds on
//! the great circle too.

use super::correlated;
use crate::model::correlation::Bounds;
use crate::model::coupling::Coupling;
use crate::model::domain::{Domain, Link, Map};
use crate::model::infimum::infimum;
use crate::model::limits::GREATEST_POWER;
use crate::model::{Node, Reader, Shape, ShapeKind, Term};
use crate::numerics::tape::Real;
use crate::{Error, Result};

const LEAST_POWER: f64 = 0.05;
/// The interval of `log y_12` in which the infimum is sought. Beyond it the weights underflow or
/// overflow.
const SPAN: [f64; 2] = [-500.0, 14.0];
const STEPS: usize = 400;

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    if reader.variables() != 2 {
        return Err(Error::Invalid("The powered exponential model is for two variables.".into()));
    }
    let sd = reader.sd(node)?;
    let (power, cross_power) = read_powers(node, reader)?;
    let range = reader.each(|reader, variable| reader.range(node, "range", variable, 1.0))?;
    let cross_range = read_cross_range(node, reader, &range, cross_power)?;
    let shapes = [(range[0], power[0]), (range[1], power[1]), (cross_range, cross_power)].map(
        |(range, power)| Shape::new(ShapeKind::PoweredExponential, range, [power, Real::ZERO]),
    );
    let bound = bound(shapes, reader.dimension());
    let depend_on = &["range", "power", "cross_range", "cross_power"];
    let cor = Coupling::read(reader, node, &Bounds { of_pair: &|_, _| bound, depend_on })?;
    Ok(correlated(&sd, &cor, |i, j| shapes[if i == j { i } else { 2 }]))
}

/// Reads the marginal powers and the cross power. A cross power below a marginal one allows no
/// correlation, so the search stays above them.
fn read_powers(node: &Node, reader: &mut Reader<'_>) -> Result<(Vec<Real>, Real)> {
    let start = (1.6 * reader.guess.smoothness).min(0.9);
    let least = (0..2).filter_map(|i| reader.fixed(node, "power", i)).fold(LEAST_POWER, f64::max);
    let mut domain =
        Domain::between(least.min(1.0).into(), GREATEST_POWER.into(), start.max(least) + 0.02);
    if least == LEAST_POWER {
        domain.leeway[0] = 0.45 * LEAST_POWER;
    }
    // If a marginal power is one, a cross power just above one allows no correlation either, so it
    // stays at one.
    if least >= 1.0 && reader.fixed(node, "cross_power", 0).is_none() {
        (domain.search, domain.link) = ([0.0; 2], Link::Discrete);
    }
    let cross = reader.read(
        node,
        "cross_power",
        0,
        Domain { valid: [f64::MIN_POSITIVE, GREATEST_POWER], ..domain.multimodal() },
    )?;
    let most = cross.min(Real::ONE);
    let power = reader.each(|reader, variable| {
        let domain = Domain::between(most.min(LEAST_POWER.into()), most, start);
        let domain =
            Domain { valid: [f64::MIN_POSITIVE, 1.0], leeway: [0.9 * LEAST_POWER, 0.0], ..domain }
                .defined_on([f64::MIN_POSITIVE, GREATEST_POWER])
                .because("for the bound on `cor` to hold");
        reader.read(node, "power", variable, domain)
    })?;
    Ok((power, cross))
}

/// Reads the cross range. At equal powers the bound on `cor` drops to zero once the cross
/// `range^−κ` is below the mean of the marginal ones. The search is relative to that edge, and
/// stays inside it if the powers are fixed and equal.
fn read_cross_range(
    node: &Node,
    reader: &mut Reader<'_>,
    range: &[Real],
    power: Real,
) -> Result<Real> {
    let edge = range[0] * Real::ONE.midpoint((range[0] / range[1]).pow(power)).pow(-1.0 / power);
    let are_alike = (0..2).all(|i| reader.fixed(node, "power", i) == Some(power.value));
    let is_cross_fixed = power.value == 1.0 || reader.fixed(node, "cross_power", 0).is_some();
    let (longest, leeway) = if are_alike && is_cross_fixed { (1.0, 0.0) } else { (10.0, 990.0) };
    let domain = Domain {
        map: Map::Linear { origin: Real::ZERO, unit: edge },
        search: [1e-3, longest],
        leeway: [0.99e-3, leeway],
        ..Domain::positive(1.0, [1.0; 2], 0.9 * edge.value)
    };
    reader.read(node, "cross_range", 0, domain.multimodal())
}

/// The largest valid correlation, from the two marginal shapes followed by the cross shape.
fn bound(shapes: [Shape; 3], dimension: usize) -> Real {
    let powers = shapes.map(|shape| shape.parameters[0]);
    // Near zero a weight grows like `r^κ`, or like `r²` at a power of one.
    let [first, second, cross] = powers.map(|k| if k.value == 1.0 { 2.0 } else { k.value });
    let largest = powers[0].value.max(powers[1].value);
    if largest > powers[2].value * (1.0 + 1e-14) || first + second > 2.0 * cross * (1.0 + 1e-14) {
        return Real::ZERO;
    }
    let offsets = shapes.map(|shape| (shapes[2].range / shape.range).ln());
    let log_ratio = |log_y: f64| {
        let logs = [0, 1, 2].map(|k| powers[k] * (log_y / powers[2] + offsets[k]));
        let weights = [0, 1, 2].map(|k| log_weight(powers[k], logs[k], dimension));
        let decays = logs.map(Real::exp);
        weights[0] + weights[1] - 2.0 * weights[2] + (2.0 * decays[2] - decays[0] - decays[1])
    };
    infimum(log_ratio, SPAN, STEPS).map_or(Real::ZERO, |least| (0.5 * least).exp())
}

/// Returns `log |T| + y`. Two dimensions use the weight of three.
fn log_weight(power: Real, log_y: Real, dimension: usize) -> Real {
    let x = power * log_y.exp();
    let q = match dimension {
        1 => x + (1.0 - power),
        _ => x * (x + 4.0 - 3.0 * power) + (1.0 - power) * (3.0 - power),
    };
    power.ln() + log_y + (q * q.value.signum()).ln()
}

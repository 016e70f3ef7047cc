//! On the great circle the multivariate Matérn needs bounds of its own, because the Euclidean ones
//! do not hold.
//!
//! Up to a smoothness of 1/2, a Matérn `M` is a mixture of exponentials. It is also a mixture of
//! the shapes `(1 − r/x)²`, with the weight `T = −M‴`. Both are valid on the sphere at every range
//! (Gneiting 2013), so it is sufficient that the weights always form a positive semidefinite
//! matrix.

use super::correlated;
use super::matern::Margins;
use crate::model::correlation::Bounds;
use crate::model::coupling::Coupling;
use crate::model::domain::{Domain, Link, Map};
use crate::model::infimum::infimum;
use crate::model::reader::ROUGH_ON_SPHERE;
use crate::model::{Node, Reader, Shape, Term};
use crate::numerics::dual::Dual;
use crate::numerics::special::matern::Matern;
use crate::numerics::tape::Real;
use crate::{Error, Result};

/// The span of the log of the scaled distance in which the least ratio of weights is sought.
const SPAN: [f64; 2] = [-20.0, 14.0];
const STEPS: usize = 48;

pub fn lower(node: &Node, reader: &mut Reader<'_>, sd: &[Real]) -> Result<Vec<Term>> {
    let kind = node.option("type");
    let smoothness = read_smoothness(node, reader, kind == "flexible" && sd.len() > 2)?;
    if kind == "parsimonious" {
        let range = reader.range(node, "range", 0, 1.0)?;
        let bound = |i: usize, j: usize| parsimonious_bound(smoothness[i], smoothness[j]);
        let bounds = Bounds { of_pair: &bound, depend_on: &["smoothness"] };
        let shape =
            |i: usize, j: usize| Shape::matern(range, smoothness[i].midpoint(smoothness[j]));
        return Ok(correlated(sd, &Coupling::read(reader, node, &bounds)?, shape));
    }
    let range = reader.each(|reader, variable| reader.range(node, "range", variable, 1.0))?;
    let edge = 1.0 / (1.0 / range[0]).midpoint(1.0 / range[1]);
    let margins = Margins::new(smoothness, range, reader.dimension());
    let mean = margins.mean_smoothness(0, 1);
    let domain = Domain::between(Real::ZERO, 0.5 - mean, 0.1 * (0.5 - mean.value));
    let domain = pinned_if(mean.value == 0.5, domain.because(ROUGH_ON_SPHERE));
    let excess = reader.read(node, "excess_smoothness", 0, domain)?;
    match (kind, sd.len()) {
        ("flexible", _) => {
            let shape = margins.read_flexible_shapes(node, reader, excess)?;
            with_ranges(node, reader, sd, shape, "excess_decay")
        }
        ("full", 2) => {
            // Beyond the harmonic mean of the ranges, no correlation is allowed.
            let domain = Domain {
                map: Map::Linear { origin: Real::ZERO, unit: edge },
                search: [1e-3, 1.0],
                leeway: [0.99e-3, 0.0],
                ..Domain::positive(1.0, [1.0; 2], 0.9 * edge.value)
            };
            let cross = Shape::matern(
                reader.read(node, "cross_range", 0, domain.multimodal())?,
                mean + excess,
            );
            with_ranges(node, reader, sd, margins.shapes(|_, _| cross), "cross_range")
        }
        (other, p) => {
            Err(Error::Invalid(format!("There is no \"{other}\" Matérn for {p} variables.")))
        }
    }
}

/// Keeps the optimiser at the starting value if `is_pinned`.
fn pinned_if(is_pinned: bool, domain: Domain) -> Domain {
    match is_pinned {
        true => Domain { search: [0.0; 2], link: Link::Discrete, ..domain },
        false => domain,
    }
}

/// Reads each smoothness. The bounds depend on the ratios of the distances below 1/2, so the search
/// moves the logs of those. If one smoothness is exactly 1/2, another allows a correlation only if
/// it is 1/2 too.
fn read_smoothness(node: &Node, reader: &mut Reader<'_>, needs_half: bool) -> Result<Vec<Real>> {
    let has_half =
        (0..reader.variables()).any(|i| reader.fixed(node, "smoothness", i) == Some(0.5));
    let usual = reader.smoothness_domain(1.0);
    let half = pinned_if(true, Domain::between(0.5.into(), 0.5.into(), 0.5));
    let domain = if needs_half {
        half.because(
            "for a flexible model of more than two variables on the great circle. For another, \
             use `distance = \"chordal\"`",
        )
    } else if has_half {
        Domain { valid: usual.valid, reason: usual.reason, ..half }
    } else {
        Domain {
            map: Map::Logistic { low: 0.0, high: 0.5 },
            search: [-3.2, 14.0],
            leeway: [4.6, 0.0],
            ..usual
        }
    };
    reader.each(|reader, variable| reader.read(node, "smoothness", variable, domain.clone()))
}

/// `u_ij / √(u_ii u_jj)`, with the normaliser `u = Γ(ν) Γ(1/2 − ν)` of the mixture of exponentials.
fn parsimonious_bound(first: Real, second: Real) -> Real {
    match [first, second].map(|smoothness| smoothness.value >= 0.5) {
        [true, true] => Real::ONE,
        [false, false] => {
            let log_u = |smoothness: Real| smoothness.ln_gamma() + (0.5 - smoothness).ln_gamma();
            (log_u(first.midpoint(second)) - log_u(first).midpoint(log_u(second))).exp()
        }
        _ => Real::ZERO,
    }
}

/// Lowers a model whose variables have their own ranges. `cross` names the parameter that sets the
/// range between variables.
fn with_ranges(
    node: &Node,
    reader: &mut Reader<'_>,
    sd: &[Real],
    shape: impl Fn(usize, usize) -> Shape,
    cross: &str,
) -> Result<Vec<Term>> {
    let of_two = (sd.len() == 2).then(|| bivariate_bound([shape(0, 0), shape(1, 1), shape(1, 0)]));
    // At a smoothness of 1/2 the weight is `a³ exp(−a r)`. The flexible model's `a_ij` are
    // conditionally negative definite, so the exponentials form a valid matrix.
    let bound = |i: usize, j: usize| {
        let ratio = shape(i, j).range / (shape(i, i).range * shape(j, j).range).sqrt();
        of_two.unwrap_or(ratio * ratio.square())
    };
    let depend_on = &["smoothness", "range", cross, "excess_smoothness"];
    let cor = Coupling::read(reader, node, &Bounds { of_pair: &bound, depend_on })?;
    Ok(correlated(sd, &cor, &shape))
}

/// `inf √(T_11 T_22) / T_12`, from the two marginal shapes and that between the variables.
fn bivariate_bound(shapes: [Shape; 3]) -> Real {
    let duals = shapes.map(|shape| Matern::new(1.0 - shape.parameters[0].value));
    let log_ratio = |log_z: f64| {
        let [first, second, cross] = [0, 1, 2].map(|k| {
            let log_decay = (shapes[2].range / shapes[k].range).ln();
            3.0 * log_decay + log_weight(shapes[k].parameters[0], &duals[k], log_z + log_decay)
        });
        first.midpoint(second) - cross
    };
    infimum(log_ratio, SPAN, STEPS).map_or(Real::ZERO, Real::exp)
}

/// `log T` at range one. `dual` is the Matérn `M` of smoothness `μ = 1 − ν`, and with `s = u M′(u)`
/// and `c = 2 − 4ν`, `T = 2^(c/2) Γ(μ) / Γ(ν) · z^(2ν − 3) (u M + c (μ M − s))`.
fn log_weight(smoothness: Real, dual: &Matern, log_z: Real) -> Real {
    let (mu, u) = (1.0 - smoothness, (2.0 * log_z.value).exp());
    let c = if smoothness.value < 0.5 { 2.0 - 4.0 * smoothness } else { Real::ZERO };
    let along_mu = |x: Dual| mu.chain(x.value, x.slope);
    let (log_value, rate) = dual.log_value_and_rate(u);
    let bracket = u + c * (mu - along_mu(rate));
    let by_log_u = u * (1.0 - 0.25 * c.value + rate.value) / bracket.value;
    let constant = 0.5 * c * 2f64.ln() + mu.ln_gamma() - smoothness.ln_gamma();
    constant
        + (2.0 * smoothness - 3.0) * log_z
        + along_mu(log_value)
        + bracket.ln()
        + log_z.chain(0.0, 2.0 * by_log_u)
}

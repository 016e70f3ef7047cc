//! This family describes axially symmetric fields on the globe, by the formula of [`Axial`]. Its
//! three weights are Legendre series in the sine of the latitude.
//!
//! The covariates are a site's unit vector, followed by the polynomials from degree one up.

use super::vector::read_potential_shapes;
use crate::Result;
use crate::model::domain::Domain;
use crate::model::functions::Axial;
use crate::model::{Custom, Node, Reader, Scaling, Surface, Term, lower_pairs};
use crate::numerics::tape::Real;

const WEIGHTS: [&str; 3] = ["level", "north", "east"];

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let p = reader.variables();
    let position = reader.take_covariates(3);
    let polynomials = reader.take_covariates((node.slots("level").len() / p).saturating_sub(1));
    let (_, shape) = read_potential_shapes(node, reader)?;
    let mut inputs = Vec::new();
    for variable in 0..p {
        reader.start_group();
        let mut surfaces = Vec::new();
        for (weight, name) in WEIGHTS.into_iter().enumerate() {
            let domain = constant_domain(node, reader, variable, weight);
            let mut surface = Surface::from(reader.read(node, name, variable, domain)?);
            for (covariate, degree) in polynomials.clone().zip(1..) {
                let domain = Domain::real(reader.sd_unit[variable], 0.0);
                let slope = reader.read(node, name, degree * p + variable, domain)?;
                surface.slopes.push(Scaling { covariate, slope });
            }
            surfaces.push(surface);
        }
        surfaces.extend(position.clone().map(|covariate| Surface {
            intercept: Real::ZERO,
            slopes: vec![Scaling { covariate, slope: Real::ONE }],
        }));
        inputs.push(surfaces);
    }
    let custom = |i: usize, j: usize| Custom::new(Axial, [inputs[i].clone(), inputs[j].clone()]);
    Ok(lower_pairs(p).map(|(i, j)| Term::custom(i, j, Real::ONE, shape, custom(i, j))).collect())
}

/// The domain of the constant in one weight's series. A variable's own covariance says little of
/// the signs of its weights, so all combinations of signs are tried.
fn constant_domain(node: &Node, reader: &Reader<'_>, variable: usize, weight: usize) -> Domain {
    let unit = reader.sd_unit[variable];
    let size = unit * reader.share.sqrt() * if weight == 0 { 0.8 } else { 0.4 };
    let sign = |pattern: usize| if pattern >> (2 - weight) & 1 == 0 { 1.0 } else { -1.0 };
    let start = match weight {
        0 => reader.hints.correlation[(variable, 0)].signum(),
        _ => reader.guess.sign * sign(variable % 4),
    };
    // A field and its negative are the same model, so one sign is fixed unless a given value
    // decides it.
    let is_open = |name: &&str| {
        (0..node.slots(name).len()).all(|k| reader.fixed(node, name, k).unwrap_or(0.0) == 0.0)
    };
    let is_anchor = variable == 0 && WEIGHTS.iter().all(is_open);
    let alternatives = (0..if is_anchor { 4 } else { 8 }).map(|pattern| size * sign(pattern));
    let mut domain =
        Domain { alternatives: alternatives.collect(), ..Domain::real(unit, size * start) };
    if is_anchor && weight == 0 {
        domain.search[0] = 0.0;
    }
    domain
}

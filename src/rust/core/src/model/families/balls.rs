//! In the spherical model with unequal ranges, each variable is white noise averaged over a ball
//! whose diameter is its range. A covariance is the volume that two balls share, so any correlation
//! matrix of the noises is valid in up to three dimensions.

use super::compact::with_varying_support;
use super::correlated;
use crate::Result;
use crate::model::correlation::Bounds;
use crate::model::coupling::Coupling;
use crate::model::functions::VaryingSupport;
use crate::model::shape::SPHERICAL_STRETCH;
use crate::model::{Node, Reader, Shape, ShapeKind, Term, lower_pairs};
use crate::numerics::tape::Real;

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let sd = reader.sd(node)?;
    let range = reader.each(|reader, variable| {
        reader.read(node, "range", variable, reader.support_domain(SPHERICAL_STRETCH, 0))
    })?;
    let shape = |i: usize, j: usize| {
        let mean = range[i].midpoint(range[j]);
        Shape::new(ShapeKind::Spherical, mean, [1.0 - range[i].min(range[j]) / mean, Real::ZERO])
    };
    let bound = |i: usize, j: usize| {
        (range[i].min(range[j]).square() / (range[i] * range[j])).pow(1.5.into())
    };
    let cor = Coupling::read(reader, node, &Bounds { of_pair: &bound, depend_on: &["range"] })?;
    let Some(slopes) = reader.variation.take("range") else {
        return Ok(correlated(&sd, &cor, shape));
    };
    let term = |(i, j): (usize, usize)| {
        let term = Term::radial(i, j, sd[i] * sd[j] / bound(i, j), shape(i, j));
        cor.apply(with_varying_support(term, VaryingSupport::Balls, &range, &slopes, &[]))
    };
    Ok(lower_pairs(sd.len()).map(term).collect())
}

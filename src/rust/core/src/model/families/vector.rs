//! These families are derivatives of a potential field: a vector field without curl, one without
//! divergence, and a geopotential with its geostrophic wind (Buell 1972).

use std::sync::Arc;

use crate::model::domain::{Domain, Map};
use crate::model::functions::{PotentialSlope, VectorEntry};
use crate::model::{Custom, Node, Reader, Shape, ShapeKind, Term, lower_pairs};
use crate::numerics::tape::Real;
use crate::{Error, Result};

pub fn lower_curl_free(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    lower_field(node, reader, VectorEntry::curl_free)
}

pub fn lower_divergence_free(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let dimension = reader.dimension();
    lower_field(node, reader, |pair| VectorEntry::divergence_free(pair, dimension))
}

fn lower_field(
    node: &Node,
    reader: &mut Reader<'_>,
    entry: impl Fn([usize; 2]) -> VectorEntry,
) -> Result<Vec<Term>> {
    let dimension = reader.dimension();
    if dimension < 2 || reader.variables() != dimension {
        let reason = "A vector field has one variable for each of two or three coordinates.";
        return Err(Error::Invalid(reason.into()));
    }
    let variance = read_sd(node, reader, typical(&reader.sd_unit))?.square();
    let (_, shape) = read_potential_shapes(node, reader)?;
    let term =
        |(a, b)| Term::custom(a, b, variance, shape, Custom::of_lag(Arc::new(entry([a, b]))));
    Ok(lower_pairs(dimension).map(term).collect())
}

/// The variables are `Φ` and `(U, V) = coupling · (−∂Φ/∂y, ∂Φ/∂x)`.
pub fn lower_geostrophic(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    if (reader.variables(), reader.dimension()) != (3, 2) {
        let reason = "The geostrophic model is for a potential and two winds, in a plane.";
        return Err(Error::Invalid(reason.into()));
    }
    let sd = read_sd(node, reader, reader.sd_unit[0])?;
    let (potential, shape) = read_potential_shapes(node, reader)?;
    // The variance of a derivative of the potential, at a range and a variance of one.
    let steepness = match shape.kind {
        ShapeKind::Gaussian => 2.0.into(),
        _ => 0.5 / shape.parameters[0],
    };
    // The optimiser moves the signed standard deviation of the wind, which the data show directly,
    // and not the coupling itself.
    let gradient = sd * steepness.sqrt() / shape.range;
    let unit = typical(&reader.sd_unit[1..]) / (gradient + f64::MIN_POSITIVE.sqrt());
    let size = unit.value * reader.share.sqrt();
    reader.start_group();
    let domain = Domain {
        map: Map::Linear { origin: Real::ZERO, unit },
        alternatives: vec![size, -size],
        ..Domain::real(1.0, reader.guess.sign * size)
    };
    let wind = reader.read(node, "coupling", 0, domain)? * gradient;

    let cross = wind * sd * steepness.sqrt();
    let slope = |axis| Custom::of_lag(Arc::new(PotentialSlope { axis }));
    let mut terms = vec![
        Term::radial(0, 0, sd.square(), potential),
        Term::custom(1, 0, cross, shape, slope(1)),
        Term::custom(2, 0, -cross, shape, slope(0)),
    ];
    terms.extend(lower_pairs(2).map(|(a, b)| {
        let entry = Custom::of_lag(Arc::new(VectorEntry::divergence_free([a, b], 2)));
        Term::custom(a + 1, b + 1, wind.square(), shape, entry)
    }));
    Ok(terms)
}

fn typical(units: &[f64]) -> f64 {
    (units.iter().map(|x| x * x).sum::<f64>() / units.len() as f64).sqrt()
}

fn read_sd(node: &Node, reader: &mut Reader<'_>, unit: f64) -> Result<Real> {
    reader.read(node, "sd", 0, reader.sd_domain(unit))
}

/// Reads the shape of the potential. Also returns the shape, one degree less smooth, from which the
/// covariances of its derivatives are made.
pub(super) fn read_potential_shapes(
    node: &Node,
    reader: &mut Reader<'_>,
) -> Result<(Shape, Shape)> {
    if node.option("type") == "gaussian" {
        let shape = Shape::gaussian(reader.range(node, "range", 0, 1.5)?);
        return Ok((shape, shape));
    }
    let domain = Reader::differentiable_domain(reader.guess.smoothness);
    let smoothness = reader.read(node, "smoothness", 0, domain)?;
    let range = reader.range(node, "range", 0, 1.5 * Shape::matern_stretch(smoothness - 1.0))?;
    Ok((Shape::matern(range, smoothness), Shape::matern(range, smoothness - 1.0)))
}

//! A convolution model smooths correlated white noises with kernels,
//! `Z_i(s) = ∫ k_i(v) W_i(s + v) dv` (Ver Hoef and Barry 1998; Majumdar and Gelfand 2007). Then
//! `C_ij(h) ∝ R_ij ∫ k_i(v) k_j(v + h) dv`.

use std::sync::Arc;

use super::lagged::{read_shifts, shift};
use super::matern::{self, Margins};
use super::nonstationary::{VaryingShape, range_factor};
use super::{anisotropic, correlated};
use crate::model::correlation::Bounds;
use crate::model::coupling::Coupling;
use crate::model::domain::Domain;
use crate::model::functions::Overlap;
use crate::model::{Custom, Node, Radial, Reader, Shape, Term, lower_pairs};
use crate::numerics::tape::Real;
use crate::{Error, Result};

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let sd = reader.sd(node)?;
    let mut terms = match node.option("kernel") {
        "gaussian" => gaussian(node, reader, &sd),
        "matern" => of_materns(node, reader, &sd),
        _ => sampled(node, reader, &sd),
    }?;
    if !node.slots("offset").is_empty() {
        shift(&mut terms, &read_shifts(node, "offset", reader)?);
    }
    Ok(terms)
}

fn gaussian(node: &Node, reader: &mut Reader<'_>, sd: &[Real]) -> Result<Vec<Term>> {
    let range = reader.each(|reader, variable| reader.range(node, "range", variable, 1.0))?;
    if !node.slots("ratio").is_empty() {
        return elliptical(node, reader, sd, &range);
    }
    if let Some(geometry) = VaryingShape::take(reader) {
        let shapes = Vec::from_iter(range.into_iter().map(Shape::gaussian));
        return geometry.correlated(node, reader, sd, &shapes, &["range"]);
    }
    let dimension = reader.dimension();
    let bound = |i: usize, j: usize| range_factor([range[i], range[j]], dimension);
    let cor = Coupling::read(reader, node, &Bounds { of_pair: &bound, depend_on: &["range"] })?;
    Ok(correlated(sd, &cor, |i, j| {
        Shape::gaussian(range[i].square().midpoint(range[j].square()).sqrt())
    }))
}

/// Lowers Gaussian kernels in the plane, each with its own ellipse `S`. A pair of variables has the
/// correlation `exp(−hᵀ S̄⁻¹ h)`, where `S̄` is the mean of their ellipses.
fn elliptical(
    node: &Node,
    reader: &mut Reader<'_>,
    sd: &[Real],
    range: &[Real],
) -> Result<Vec<Term>> {
    if reader.dimension() != 2 {
        return Err(Error::Invalid(
            "Kernels have a `ratio` and an `angle` in two dimensions only.".into(),
        ));
    }
    let mut ellipses = Vec::new();
    for (variable, major) in range.iter().map(|range| range.square()).enumerate() {
        reader.start_group();
        let minor = major * anisotropic::read_ratio(node, reader, variable, 0.7)?.square();
        let (east, north) = anisotropic::read_angle(node, reader, variable)?.sin_cos();
        let excess = major - minor;
        ellipses.push([
            minor + excess * east * east,
            excess * east * north,
            minor + excess * north * north,
        ]);
    }
    // The Cholesky factor of the mean of two ellipses: its diagonal and the entry below.
    let root = |i: usize, j: usize| {
        let [xx, xy, yy] = [0, 1, 2].map(|k| ellipses[i][k].midpoint(ellipses[j][k]));
        [xx.sqrt(), (yy - xy * xy / xx).sqrt(), xy / xx.sqrt()]
    };
    let area = |i, j| root(i, j)[0] * root(i, j)[1];
    let bound = |i, j| (area(i, i) / area(i, j) * (area(j, j) / area(i, j))).sqrt();
    let depend_on = &["range", "ratio", "angle"];
    let cor = Coupling::read(reader, node, &Bounds { of_pair: &bound, depend_on })?;
    let term = |(i, j): (usize, usize)| {
        let ([first, second, below], zero) = (root(i, j), Real::ZERO);
        let axes = [
            [Real::ONE, zero, zero],
            [-below / second, first / second, zero],
            [zero, zero, Real::ONE],
        ];
        let radial = Radial { axes: Some(axes), ..Radial::plain(Shape::gaussian(first)) };
        cor.apply(Term::signal(i, j, sd[i] * sd[j], radial))
    };
    Ok(lower_pairs(sd.len()).map(term).collect())
}

/// Matérn kernels of one range give the parsimonious model of smoothness `2ν + d/2`.
fn of_materns(node: &Node, reader: &mut Reader<'_>, sd: &[Real]) -> Result<Vec<Term>> {
    let smoothness = reader.each(|reader, variable| {
        let domain =
            Domain::positive(1.0, [0.01, 10.0], 0.25 * reader.guess.smoothness).at_most(49.0);
        Ok(2.0 * reader.read(node, "smoothness", variable, domain)?
            + reader.dimension() as f64 / 2.0)
    })?;
    let range = reader.range(node, "range", 0, Shape::matern_stretch(smoothness[0]))?;
    let margins = Margins::new(smoothness, vec![range; sd.len()], reader.dimension());
    matern::parsimonious(node, reader, sd, &margins)
}

/// Lowers the user's own kernels, which come as values on a lattice. `cor` is the correlation at
/// the lag where two kernels overlap most.
fn sampled(node: &Node, reader: &mut Reader<'_>, sd: &[Real]) -> Result<Vec<Term>> {
    let overlaps = overlaps(node, sd.len(), reader.dimension())?;
    let of = |i: usize, j: usize| &overlaps[i * (i + 1) / 2 + j];
    // A kernel with an edge gives the likelihood several modes in the range.
    let stretch = of(0, 0).reach().recip();
    let alternatives =
        (0..12).map(|k| stretch * reader.hints.extent * 0.5 / 1.4f64.powi(k)).collect();
    reader.start_group();
    let domain = Domain { alternatives, ..reader.range_domain(stretch, f64::INFINITY) };
    let range = reader.read(node, "range", 0, domain)?;
    let bound = |i, j| of(i, j).peak.min(1.0).into();
    let cor = Coupling::read(reader, node, &Bounds { of_pair: &bound, depend_on: &["kernel"] })?;
    let term = |(i, j): (usize, usize)| {
        let weight = sd[i] * sd[j] / of(i, j).peak.min(1.0);
        cor.apply(Term::custom(
            i,
            j,
            weight,
            Shape::unused(range),
            Custom::of_lag(of(i, j).clone()),
        ))
    };
    Ok(lower_pairs(sd.len()).map(term).collect())
}

fn overlaps(node: &Node, variables: usize, dimension: usize) -> Result<&[Arc<Overlap>]> {
    let values = node.array("kernels");
    let size = values.len() / variables;
    let nodes = (size as f64).powf((dimension as f64).recip()).round() as usize;
    if nodes < 2 || nodes.pow(dimension as u32) * variables != values.len() {
        return Err(Error::Invalid(
            "The kernels were sampled for other variables or dimensions.".into(),
        ));
    }
    let kernel = |i: usize| &values[i * size..][..size];
    let overlaps = node.derived.get_or_init(|| {
        let of_pair = |(i, j)| Arc::new(Overlap::new([kernel(i), kernel(j)], nodes, dimension));
        lower_pairs(variables).map(of_pair).collect()
    });
    match overlaps.iter().all(|overlap| overlap.peak.is_normal()) {
        true => Ok(overlaps),
        false => Err(Error::Invalid("A kernel must be finite, and not zero everywhere.".into())),
    }
}

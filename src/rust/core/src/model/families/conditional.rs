//! In the conditional model each variable is a regression on smoothed versions of those before it,
//! plus a Matérn field of its own. It is after Royle and Berliner (1999), and Cressie and
//! Zammit-Mangion (2016).
//!
//! A smoother has the transfer function `(1 + range² |ω|²)^(−e)`. It turns a Matérn field of that
//! range into a smoother one, so every covariance is a sum of Matérn functions.

use crate::model::correlation::entry;
use crate::model::domain::Domain;
use crate::model::reader::SMOOTHNESS_LIMIT;
use crate::model::{Node, Reader, Shape, Term, lower_pairs, pairs};
use crate::numerics::tape::Real;
use crate::{Error, Result};

/// The largest `e` that is searched. With more, the smoothness of a term could pass its limit.
const MOST_SMOOTHING: f64 = 8.0;

/// A path says how one variable's own field reaches another variable, through any between them.
#[derive(Debug, Clone, Copy)]
struct Path {
    /// The product of the slopes along the path.
    slope: Real,
    /// The sum of the exponents `e` along the path.
    smoothing: Real,
}

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let (p, sd) = (reader.variables(), reader.sd(node)?);
    let smoothness = reader.each(|reader, variable| reader.smoothness(node, variable))?;
    let ranges = (0..node.slots("range").len().clamp(1, p))
        .map(|k| reader.range(node, "range", k, Shape::matern_stretch(smoothness[k])))
        .collect::<Result<Vec<_>>>()?;
    let links = pairs(p).map(|pair| read_link(node, reader, pair)).collect::<Result<Vec<_>>>()?;

    let half_dimension = reader.dimension() as f64 / 2.0;
    let log_g = |nu: Real| (nu + half_dimension).ln_gamma() - nu.ln_gamma();
    let mut terms = Vec::new();
    for source in 0..p {
        let (paths, range) = (paths_from(source, p, &links), ranges[source % ranges.len()]);
        for (i, j) in lower_pairs(p) {
            for (a, b) in paths[i].iter().flat_map(|a| paths[j].iter().map(move |b| (a, b))) {
                let nu = smoothness[source] + (a.smoothing + b.smoothing);
                if nu.value > SMOOTHNESS_LIMIT {
                    return Err(too_smooth());
                }
                let shrinkage = (log_g(smoothness[source]) - log_g(nu)).exp();
                let weight = sd[source].square() * a.slope * b.slope * shrinkage;
                terms.push(Term::radial(i, j, weight, Shape::matern(range, nu)));
            }
        }
    }
    Ok(terms)
}

fn too_smooth() -> Error {
    Error::Invalid(format!(
        "`smoothness` plus twice the `smoothing` along a chain of variables must be at most \
         {SMOOTHNESS_LIMIT}."
    ))
}

/// Reads how variable `i` depends on `j`, or returns `None` if its slope is fixed at zero.
fn read_link(node: &Node, reader: &mut Reader<'_>, (i, j): (usize, usize)) -> Result<Option<Path>> {
    let (at, unit) = (entry(reader.variables(), i, j), reader.sd_unit[i] / reader.sd_unit[j]);
    // The smoothing has no gradient at a slope of zero, so the slope starts away from that.
    let correlation = reader.hints.correlation[(i, j)];
    let start = unit * correlation.abs().clamp(0.1, 0.9).copysign(correlation);
    let slope = reader.read(node, "slope", at, Domain::real(unit, start).within(1e3))?;
    let domain = Domain::at_least(Real::ZERO, Real::ONE, MOST_SMOOTHING, 0.5);
    let smoothing = reader.read(node, "smoothing", at, Domain { leeway: [0.0; 2], ..domain })?;
    Ok((reader.fixed(node, "slope", at) != Some(0.0)).then_some(Path { slope, smoothing }))
}

/// Lists, for each variable, the paths to it from the own field of `source`.
fn paths_from(source: usize, variables: usize, links: &[Option<Path>]) -> Vec<Vec<Path>> {
    let mut paths = vec![Vec::new(); variables];
    paths[source].push(Path { slope: Real::ONE, smoothing: Real::ZERO });
    for (i, j) in lower_pairs(variables).filter(|(i, j)| i > j) {
        let Some(link) = links[entry(variables, i, j)] else { continue };
        let extend = |path: &Path| Path {
            slope: path.slope * link.slope,
            smoothing: path.smoothing + link.smoothing,
        };
        let longer = Vec::from_iter(paths[j].iter().map(extend));
        paths[i].extend(longer);
    }
    paths
}

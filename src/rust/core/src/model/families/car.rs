//! This family is the proper multivariate conditional autoregression of Gelfand and Vounatsou
//! (2003), which lowers to an [`Autoregression`]. Its matrix `A Aᵀ` has the standard deviations
//! `sd` and the correlations `cor`. If the links between the areas have a direction, the latent
//! fields depend on each other asymmetrically, after Sain and Cressie (2007).

use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;

use crate::Result;
use crate::geometry::Graph;
use crate::model::correlation::{Bounds, Correlations, read_correlations};
use crate::model::domain::{Domain, Map};
use crate::model::{Autoregression, Node, Reader};
use crate::numerics::tape::Real;

/// A dependence stays this far from the ends at which the precision matrix is singular.
const MARGIN: f64 = 1e-7;
/// The least eigenvalue of `cor`. The gradient's rounding error grows with its inverse square.
const LEAST_EIGENVALUE: f64 = 1e-5;

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Autoregression> {
    let graph = graph(node)?;
    let sd = reader.each(|reader, variable| {
        let unit = reader.sd_unit[variable] * graph.mean_degree().sqrt();
        let domain = reader.sd_domain(unit).searched_up_to(unit * reader.sd_ceiling[variable]);
        let valid = [f64::MIN_POSITIVE, f64::INFINITY];
        reader.read(node, "sd", variable, Domain { valid, ..domain })
    })?;
    let dependence = if node.array("direction").is_empty() {
        let own = reader.each(|reader, field| read_dependence(node, reader, &graph, field))?;
        own.into_iter().map(|alpha| vec![alpha]).collect()
    } else {
        vec![read_dependence_matrix(node, reader)?]
    };
    let bounds = Bounds { of_pair: &|_, _| (1.0 - LEAST_EIGENVALUE).into(), depend_on: &[] };
    let cor = read_correlations(reader, node, &bounds, 1.0)?.cor;
    let root = cor.cholesky();
    let loadings =
        root.iter().zip(sd).map(|(row, sd)| row.iter().map(|&x| x * sd).collect()).collect();
    Ok(Autoregression::new(graph, loadings, &dependence))
}

/// Builds the graph from the node's arrays, once. They hold the number of `areas`, and for each
/// link its `weight` and the areas `from` and `to`, counted from one. They may also hold each
/// area's position along a `direction`.
fn graph(node: &Node) -> Result<Arc<Graph>> {
    if let Some(graph) = node.graph.get() {
        return Ok(graph.clone());
    }
    let ends = |name| node.array(name).iter().map(|&area| (area as usize).wrapping_sub(1));
    let links = ends("from").zip(ends("to")).zip(node.array("weight"));
    let areas = node.array("areas").first().map_or(0, |&count| count as usize);
    let mut graph = Graph::new(areas, links.map(|((a, b), &weight)| (a, b, weight)))?;
    if !node.array("direction").is_empty() {
        graph = graph.directed(node.array("direction"))?;
    }
    Ok(node.graph.get_or_init(|| Arc::new(graph)).clone())
}

/// Reads the dependence of a latent field. Every graph allows the interval from −1 to 1, which is
/// searched. Finding the true lower end takes many factorisations, so that is done only for a fixed
/// value below −1.
fn read_dependence(
    node: &Node,
    reader: &mut Reader<'_>,
    graph: &Graph,
    field: usize,
) -> Result<Real> {
    let least = match reader.fixed(node, "dependence", field) {
        Some(value) if value < MARGIN - 1.0 => graph.least_eigenvalue()?.recip(),
        _ => -1.0,
    };
    let domain = Domain {
        map: Map::Logistic { low: -1.0, high: 1.0 },
        search: [-8.0, 14.0],
        leeway: [0.0, 2.0],
        prior_width: 2.0,
        valid: [least * (1.0 - MARGIN), 1.0 - MARGIN],
        ..Domain::real(1.0, starting_dependence(reader))
    };
    reader.read(node, "dependence", field, domain.because("for a proper model on these areas"))
}

fn starting_dependence(reader: &Reader<'_>) -> f64 {
    1.0 - (0.03 / reader.guess.reach).powi(2).min(0.7)
}

/// Reads the matrix `B` of an asymmetric model, by row.
///
/// Its singular values are below one exactly if it can be the cross-correlation matrix of two
/// vectors that each have uncorrelated entries. So each entry has an interval, given the entries
/// above it and to its left, as a correlation has. A fixed entry constrains the free ones.
fn read_dependence_matrix(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Real>> {
    let (p, constrains) = (reader.variables(), reader.any_free(node, &["dependence"]));
    let (mut joint, end) = (Correlations::unknown(2 * p), (1.0 - 1e-5f64).asin() / FRAC_PI_2);
    let mut read = |(i, j): (usize, usize)| {
        let given = Vec::from_iter((0..i).chain(p..p + j));
        let (origin, unit) = joint.interval(i, p + j, &given);
        let is_slack = constrains && reader.fixed(node, "dependence", j * p + i).is_some();
        let (centre, reach) = if is_slack { (0.0, 1.0) } else { (origin.value, unit.value) };
        let start = origin.value + f64::from(i == j) * unit.value * starting_dependence(reader);
        let domain = Domain {
            map: Map::Sine { origin, unit },
            search: [-end, end],
            valid: [-1.0, 1.0].map(|sign| centre + sign * reach * (1.0 - MARGIN)),
            ..Domain::real(1.0, start)
        };
        let domain = domain.because("for the singular values of `dependence` to be below 1");
        let value = reader.read(node, "dependence", j * p + i, domain)?;
        if is_slack && (value.value != 0.0 || origin.value != 0.0) {
            reader.require(unit.square() - (value - origin).square());
        }
        joint.set(i, p + j, value);
        Ok(value)
    };
    (0..p * p).map(|at| read((at / p, at % p))).collect()
}

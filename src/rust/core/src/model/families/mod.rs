//! This registry finds the function of each family by its name.

mod anisotropic;
mod axial;
mod balls;
mod bspline;
mod car;
mod cauchy;
mod closure;
mod compact;
mod conditional;
mod convolution;
mod deformed;
mod diffusion;
mod dynamic;
mod elliptical;
mod gradient;
mod independent;
mod intrinsic;
mod lagged;
mod latent;
mod lmc;
mod matern;
mod max_stable;
mod nonstationary;
mod nugget;
mod powered_exponential;
mod product;
mod random;
mod response;
mod separable;
mod smooth;
mod spacetime;
mod spartan;
mod spde;
mod spherical_matern;
mod student;
mod tapered;
mod varying;
mod vector;

use std::sync::Arc;

use super::Autoregression;
use super::coupling::Coupling;
use super::reader::Reader;
use super::{Node, Prior, Shape, Term, lower_pairs};
use crate::numerics::tape::Real;
use crate::response::{Gaussian, ResponseLaw};
use crate::{Error, Result};

/// A family is one function, which reads the parameters of a node and returns what the node means.
type Family<T> = fn(&Node, &mut Reader<'_>) -> Result<T>;

/// Families that wrap a whole model and give it a response law.
const LAWS: &[(&str, Family<Arc<dyn ResponseLaw>>)] = &[
    ("elliptical", elliptical::lower),
    ("max_stable", max_stable::lower),
    ("response", response::lower),
    ("student", student::lower),
];

/// Families whose prior is a precision matrix. A wrapper counts among them if it holds one that is.
const PRECISIONS: &[(&str, Family<Autoregression>)] =
    &[("car", car::lower), ("dynamic", dynamic::lower_areas)];

/// Families whose prior is a covariance function.
const COVARIANCES: &[(&str, Family<Vec<Term>>)] = &[
    ("anisotropic", anisotropic::lower),
    ("axial", axial::lower),
    ("cauchy", cauchy::lower),
    ("closure", closure::lower),
    ("compact", compact::lower),
    ("conditional", conditional::lower),
    ("convolution", convolution::lower),
    ("curl_free", vector::lower_curl_free),
    ("deformed", deformed::lower),
    ("diffusion", diffusion::lower),
    ("divergence_free", vector::lower_divergence_free),
    ("dynamic", dynamic::lower),
    ("geostrophic", vector::lower_geostrophic),
    ("gradient", gradient::lower),
    ("independent", independent::lower),
    ("intrinsic", intrinsic::lower),
    ("lagged", lagged::lower),
    ("latent", latent::lower),
    ("lmc", lmc::lower),
    ("matern", matern::lower),
    ("nugget", nugget::lower),
    ("powered_exponential", powered_exponential::lower),
    ("product", product::lower),
    ("random", random::lower),
    ("separable", separable::lower),
    ("smooth", smooth::lower),
    ("spacetime", spacetime::lower),
    ("spartan", spartan::lower),
    ("spde", spde::lower),
    ("tapered", tapered::lower),
    ("varying", varying::lower),
];

fn find<T>(registry: &[(&str, Family<T>)], node: &Node) -> Option<Family<T>> {
    registry.iter().find(|(name, _)| *name == node.family).map(|&(_, lower)| lower)
}

fn has_precision(node: &Node) -> bool {
    find(PRECISIONS, node).is_some()
        && (node.children.is_empty() || node.children.iter().any(has_precision))
}

/// Lowers the components of a whole model to its prior and its response law.
pub fn lower_model(
    nodes: &[Node],
    reader: &mut Reader<'_>,
) -> Result<(Prior, Arc<dyn ResponseLaw>)> {
    let (nodes, law) = match (nodes, nodes.first().and_then(|node| find(LAWS, node))) {
        ([node], Some(lower)) => (&node.children[..], lower(node, reader)?),
        _ => (nodes, Arc::new(Gaussian) as _),
    };
    let (mut terms, mut precision) = (Vec::new(), None);
    each_summand(nodes, reader, |node, reader| {
        match find(PRECISIONS, node).filter(|_| precision.is_none() && has_precision(node)) {
            Some(lower) => precision = Some(lower(node, reader)?),
            None => terms.extend(lower_covariance(node, reader)?),
        }
        Ok(())
    })?;
    if reader.is_spherical() {
        terms.iter_mut().try_for_each(Term::use_great_circle)?;
    }
    match precision {
        Some(signal) => Ok((Prior::Precision(signal.with_errors(&terms)?), law)),
        None => Ok((Prior::Covariance(terms), law)),
    }
}

/// Lowers the sum of covariance functions inside a wrapper to its terms.
fn lower_sum(nodes: &[Node], reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let mut terms = Vec::new();
    each_summand(nodes, reader, |node, reader| {
        lower_covariance(node, reader).map(|x| terms.extend(x))
    })?;
    Ok(terms)
}

fn lower_covariance(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let unknown = || {
        Error::Invalid(format!(
            "There is no family called \"{}\" among the covariance functions.",
            node.family
        ))
    };
    let mut terms = find(COVARIANCES, node).ok_or_else(unknown)?(node, reader)?;
    terms.iter_mut().for_each(|term| term.summand = term.summand.or(Some(reader.summands)));
    reader.summands += 1;
    Ok(terms)
}

/// Runs `lower` on each node of a sum. The structures start with equal shares of the variance and
/// with different ranges, because identical starts would stay identical.
fn each_summand(
    nodes: &[Node],
    reader: &mut Reader<'_>,
    mut lower: impl FnMut(&Node, &mut Reader<'_>) -> Result<()>,
) -> Result<()> {
    let (guess, share) = (reader.guess, reader.share);
    let is_structure = |node: &&Node| node.family != "nugget";
    let structures = nodes.iter().filter(is_structure).count().max(1) as f64;
    let signal = if nodes.iter().all(|node| is_structure(&node)) { 1.0 } else { 1.0 - guess.noise };
    for (position, node) in nodes.iter().enumerate() {
        let rank = nodes[..position].iter().filter(is_structure).count() as f64;
        reader.guess.reach = guess.reach * guess.nesting.powf((structures - 1.0) / 2.0 - rank);
        reader.share = share * signal / structures;
        // Slopes on covariates apply to the signal. A nugget takes them only if it stands alone.
        let is_bystander = !is_structure(&node) && nodes.iter().any(|node| is_structure(&node));
        let withheld = is_bystander.then(|| std::mem::take(&mut reader.variation));
        lower(node, reader)?;
        if let Some(variation) = withheld {
            reader.variation = variation;
        }
    }
    (reader.guess, reader.share) = (guess, share);
    Ok(())
}

/// The terms `sd_i sd_j cor_ij shape_ij`.
fn correlated(sd: &[Real], cor: &Coupling, shape: impl Fn(usize, usize) -> Shape) -> Vec<Term> {
    let term = |(i, j): (usize, usize)| cor.apply(Term::radial(i, j, sd[i] * sd[j], shape(i, j)));
    lower_pairs(sd.len()).map(term).collect()
}

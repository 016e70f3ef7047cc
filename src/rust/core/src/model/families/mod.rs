//! The registry of families.

mod anisotropic;
mod axial;
mod car;
mod cauchy;
mod compact;
mod convolution;
mod independent;
mod lagged;
mod latent;
mod lmc;
mod matern;
mod nonstationary;
mod nugget;
mod powered_exponential;
mod separable;
mod smooth;
mod spacetime;
mod spde;
mod spherical_matern;
mod student;
mod tapered;
mod varying;
mod vector;

use super::coupling::Coupling;
use super::reader::Reader;
use super::{Node, Shape, Term, lower_pairs};
use crate::dual::Dual;
use crate::{Error, Result};

type Family = fn(&Node, &mut Reader<'_>) -> Result<Vec<Term>>;

const REGISTRY: &[(&str, Family)] = &[
    ("anisotropic", anisotropic::lower),
    ("axial", axial::lower),
    ("car", car::lower),
    ("cauchy", cauchy::lower),
    ("compact", compact::lower),
    ("convolution", convolution::lower),
    ("curl_free", vector::lower_curl_free),
    ("divergence_free", vector::lower_divergence_free),
    ("geostrophic", vector::lower_geostrophic),
    ("independent", independent::lower),
    ("lagged", lagged::lower),
    ("latent", latent::lower),
    ("lmc", lmc::lower),
    ("matern", matern::lower),
    ("nugget", nugget::lower),
    ("powered_exponential", powered_exponential::lower),
    ("separable", separable::lower),
    ("smooth", smooth::lower),
    ("spacetime", spacetime::lower),
    ("spde", spde::lower),
    ("student", student::lower),
    ("tapered", tapered::lower),
    ("varying", varying::lower),
];

/// The terms of a sum. Its structures start with equal shares of the variance and with ranges
/// apart, since identical starts would stay identical.
pub fn lower_sum(nodes: &[Node], reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let (guess, share) = (reader.guess, reader.share);
    let is_structure = |node: &&Node| node.family != "nugget";
    let structures = nodes.iter().filter(is_structure).count().max(1) as f64;
    let signal = if nodes.iter().all(|node| is_structure(&node)) { 1.0 } else { 1.0 - guess.noise };
    let mut terms = Vec::new();
    for (position, node) in nodes.iter().enumerate() {
        let unknown = || Error::Invalid(format!("There is no family called \"{}\".", node.family));
        let (_, lower) =
            REGISTRY.iter().find(|(name, _)| *name == node.family).ok_or_else(unknown)?;
        let rank = nodes[..position].iter().filter(is_structure).count() as f64;
        reader.guess.reach = guess.reach * guess.nesting.powf((structures - 1.0) / 2.0 - rank);
        reader.share = share * signal / structures;
        // What varies belongs to the structure, and to a nugget only if that stands alone.
        let is_bystander = !is_structure(&node) && nodes.iter().any(|node| is_structure(&node));
        let withheld = is_bystander.then(|| std::mem::take(&mut reader.variation));
        terms.extend(lower(node, reader)?);
        if let Some(variation) = withheld {
            reader.variation = variation;
        }
    }
    (reader.guess, reader.share) = (guess, share);
    Ok(terms)
}

/// The terms `sd_i sd_j cor_ij shape_ij`.
fn correlated(sd: &[Dual], cor: &Coupling, shape: impl Fn(usize, usize) -> Shape) -> Vec<Term> {
    let term = |(i, j): (usize, usize)| cor.apply(Term::radial(i, j, sd[i] * sd[j], shape(i, j)));
    lower_pairs(sd.len()).map(term).collect()
}

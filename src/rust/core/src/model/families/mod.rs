//! The registry of families.

mod anisotropic;
mod compact;
mod independent;
mod lagged;
mod latent;
mod lmc;
mod matern;
mod nugget;
mod separable;
mod tapered;
mod varying;

use super::correlation::Correlations;
use super::reader::Reader;
use super::{Node, Shape, Term};
use crate::dual::Dual;
use crate::{Error, Result};

type Family = fn(&Node, &mut Reader<'_>) -> Result<Vec<Term>>;

const REGISTRY: &[(&str, Family)] = &[
    ("anisotropic", anisotropic::lower),
    ("compact", compact::lower),
    ("independent", independent::lower),
    ("lagged", lagged::lower),
    ("latent", latent::lower),
    ("lmc", lmc::lower),
    ("matern", matern::lower),
    ("nugget", nugget::lower),
    ("separable", separable::lower),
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
        terms.extend(lower(node, reader)?);
    }
    (reader.guess, reader.share) = (guess, share);
    Ok(terms)
}

/// The pairs `(i, j)` with `i ≥ j`.
fn blocks(variables: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..variables).flat_map(|i| (0..=i).map(move |j| (i, j)))
}

/// The terms `sd_i sd_j cor_ij shape_ij`.
fn correlated(sd: &[Dual], cor: &Correlations, shape: impl Fn(usize, usize) -> Shape) -> Vec<Term> {
    blocks(sd.len())
        .map(|(i, j)| Term::radial(i, j, sd[i] * sd[j] * cor.get(i, j), shape(i, j)))
        .collect()
}

//! The correlations of a component as factors of its terms, constant or varying over space.
//!
//! A family is valid with every correlation at its bound, so by Schur's theorem it stays valid when
//! multiplied by `l_i(x) · l_j(y)` for any unit vectors `l`.

use super::correlation::{Bounds, Correlations, INNER_LIMIT, State, entry, settle_all};
use super::functions::Product;
use super::reader::Reader;
use super::variation::Slopes;
use super::{Custom, Node, Surface, Term, lower_pairs, pairs};
use crate::Result;
use crate::dual::Dual;

/// How the variables of a component are tied together.
pub struct Coupling {
    /// The correlations or, where they vary, their bounds.
    weights: Correlations,
    /// Where they vary, each variable's row of a root of `R(x)`, up to its length.
    roots: Option<Vec<Vec<Surface>>>,
}

impl Coupling {
    /// Reads `cor`, and takes its slopes if it has any.
    pub fn read(reader: &mut Reader<'_>, node: &Node, bounds: &Bounds<'_>) -> Result<Self> {
        let Some(slopes) = reader.variation.take("cor") else {
            return Ok(Self { weights: settle_all(reader, node, bounds, 1.0)?.cor, roots: None });
        };
        let State { shares, cor: mut weights, .. } = settle_all(reader, node, bounds, INNER_LIMIT)?;
        pairs(shares.order).for_each(|(i, j)| weights.set(i, j, (bounds.of_pair)(i, j)));
        Ok(Self { weights, roots: Some(varying_root(&shares, &slopes)) })
    }

    /// The term times the correlation of its two variables.
    pub fn apply(&self, term: Term) -> Term {
        let (i, j) = (term.row, term.col);
        let factor = self.roots.as_ref().filter(|_| i > 0).map(|roots| {
            Custom::new(Product { is_normalised: true }, [roots[i].clone(), roots[j].clone()])
        });
        Term { weight: term.weight * self.weights.get(i, j), factor, ..term }
    }
}

/// The rows of the Cholesky factor over their last entries. The others move with the slopes.
fn varying_root(shares: &Correlations, slopes: &Slopes) -> Vec<Vec<Surface>> {
    let mut root: Vec<Vec<Dual>> = vec![Vec::new(); shares.order];
    for (i, j) in lower_pairs(shares.order) {
        let left = shares.get(i, j) - (0..j).map(|k| root[i][k] * root[j][k]).sum::<Dual>();
        let value = match i == j {
            true if left.value > f64::EPSILON => left.sqrt(),
            true => f64::EPSILON.sqrt().into(),
            false => left / root[j][j],
        };
        root[i].push(value);
    }
    let surfaces = |(i, row): (usize, &Vec<Dual>)| {
        let moving = (0..i).map(|j| slopes.surface(row[j] / row[i], entry(shares.order, i, j), 0));
        moving.chain([Dual::ONE.into()]).collect()
    };
    root.iter().enumerate().map(surfaces).collect()
}

//! The correlations of a component multiply its terms, and may be constant or vary over space.
//!
//! A family is valid with every correlation at its bound. By Schur's product theorem it stays valid
//! when it is multiplied by `l_i(x) · l_j(y)`, for any unit vectors `l`.

use super::correlation::{
    Bounds, CorrelationReader, Correlations, INNER_LIMIT, entry, read_correlations,
};
use super::functions::Product;
use super::reader::Reader;
use super::variation::Slopes;
use super::{Custom, Node, Surface, Term, pairs};
use crate::Result;
use crate::numerics::tape::Real;

/// A coupling holds the correlations between the variables of a component.
pub struct Coupling {
    /// The correlations or, where they vary, their bounds.
    weights: Correlations,
    /// If the correlations vary, the row of each variable in a Cholesky factor of `R(x)`, before it
    /// is scaled to length one.
    roots: Option<Vec<Vec<Surface>>>,
}

impl Coupling {
    /// Reads `cor`, and takes its slopes if it has any.
    pub fn read(reader: &mut Reader<'_>, node: &Node, bounds: &Bounds<'_>) -> Result<Self> {
        let Some(slopes) = reader.variation.take("cor") else {
            return Ok(Self {
                weights: read_correlations(reader, node, bounds, 1.0)?.cor,
                roots: None,
            });
        };
        let CorrelationReader { shares, cor: mut weights, .. } =
            read_correlations(reader, node, bounds, INNER_LIMIT)?;
        pairs(shares.order).for_each(|(i, j)| weights.set(i, j, (bounds.of_pair)(i, j)));
        Ok(Self { weights, roots: Some(varying_root(&shares, &slopes)) })
    }

    /// Multiplies a term by the correlation of its two variables.
    pub fn apply(&self, term: Term) -> Term {
        let (i, j) = (term.row, term.col);
        let factor = self.roots.as_ref().filter(|_| i > 0).map(|roots| {
            Custom::new(Product { is_normalised: true }, [roots[i].clone(), roots[j].clone()])
        });
        Term { weight: term.weight * self.weights.get(i, j), factor, ..term }
    }
}

/// Divides each row of the Cholesky factor by its diagonal entry. The entries before that then vary
/// linearly in the covariates, with the `slopes`.
fn varying_root(shares: &Correlations, slopes: &Slopes) -> Vec<Vec<Surface>> {
    let surfaces = |(i, row): (usize, &Vec<Real>)| {
        let moving = (0..i).map(|j| slopes.surface(row[j] / row[i], entry(shares.order, i, j), 0));
        moving.chain([Real::ONE.into()]).collect()
    };
    shares.cholesky().iter().enumerate().map(surfaces).collect()
}

//! Models: from parameters to the terms of a cross-covariance.
//!
//! A family is one function that reads its parameters from a [`Reader`] and returns terms. Each
//! read states the valid region, the optimiser's coordinate and a starting value, so that function
//! alone validates, parameterises, starts and, through dual numbers, differentiates the family.

mod autoregression;
mod correlation;
mod coupling;
mod domain;
mod families;
pub mod functions;
mod hints;
mod infimum;
mod profile;
mod reader;
mod shape;
mod term;
mod variation;

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

pub use autoregression::Autoregression;
pub use domain::Link;
pub use hints::{Guess, Hints};
pub use profile::Profile;
pub use reader::{Record, Source};
pub use shape::{Shape, ShapeKind};
pub use term::{Coefficient, Custom, Form, Motion, Radial, Role, Scaling, Surface, Term};

use crate::dual::Dual;
use crate::geometry::Graph;
use crate::{Error, Result};
use reader::Reader;

/// One component of a model, or one shape of a component.
#[derive(Debug, Clone, Default)]
pub struct Node {
    pub family: String,
    pub options: BTreeMap<String, String>,
    /// The positions of each parameter's entries in [`Model::values`]. Matrices go by column, and
    /// pairs of variables in the order of [`pairs`].
    pub slots: BTreeMap<String, Vec<usize>>,
    /// Numbers that are never estimated.
    pub arrays: BTreeMap<String, Vec<f64>>,
    pub children: Vec<Node>,
    /// What a family derives from `arrays`, once.
    pub derived: OnceLock<Vec<Arc<functions::Overlap>>>,
    pub graph: OnceLock<Arc<Graph>>,
}

impl Node {
    fn slots(&self, name: &str) -> &[usize] {
        self.slots.get(name).map_or(&[], Vec::as_slice)
    }

    fn array(&self, name: &str) -> &[f64] {
        self.arrays.get(name).map_or(&[], Vec::as_slice)
    }

    fn option(&self, name: &str) -> &str {
        self.options.get(name).map_or("", String::as_str)
    }
}

/// The pairs `(i, j)` with `i ≥ j`, row by row.
pub fn lower_pairs(variables: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..variables).flat_map(|i| (0..=i).map(move |j| (i, j)))
}

/// The pairs `(i, j)` with `i > j`, column by column.
pub fn pairs(variables: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..variables).flat_map(move |j| (j + 1..variables).map(move |i| (i, j)))
}

/// A sum of components, with its parameters in one flat list.
#[derive(Debug, Clone, Default)]
pub struct Model {
    pub components: Vec<Node>,
    /// Fixed values. `None` is to be estimated.
    pub values: Vec<Option<f64>>,
    /// The name of each value, for messages.
    pub labels: Vec<String>,
    pub variables: usize,
    pub dimension: usize,
    /// Sites lie on the globe, and distance runs along the great circle.
    pub is_spherical: bool,
    /// Lets through values beyond the bounds that only keep the model positive definite.
    pub is_on_trial: bool,
}

/// A model at one parameter value.
#[derive(Debug, Clone)]
pub struct Lowered {
    pub terms: Vec<Term>,
    /// The signal of a model for areas. Its terms are then measurement errors.
    pub autoregression: Option<Autoregression>,
    /// The degrees of freedom of a Student field, whose scale the rest describes.
    pub degrees: Option<Dual>,
    /// One for each of [`Model::values`].
    pub records: Vec<Record>,
    /// Constraints that fixed values put on free ones. The model is valid where none is negative.
    pub slacks: Vec<Dual>,
}

impl Lowered {
    pub fn is_valid(&self) -> bool {
        self.slacks.iter().all(|slack| slack.value >= -domain::ROUNDING)
    }
}

impl Model {
    /// Evaluates the model. Slopes are derivatives along the coordinate `seed` of `source`.
    pub fn lower(&self, hints: &Hints, source: Source<'_>, seed: Option<usize>) -> Result<Lowered> {
        let mut reader = Reader::new(self, hints, source, seed);
        let mut terms = families::lower_sum(&self.components, &mut reader)?;
        if self.is_spherical {
            terms.iter_mut().try_for_each(Term::bend)?;
        }
        reader.finish(terms)
    }

    /// A model with nothing left to estimate.
    pub fn complete(&self) -> Result<Lowered> {
        match self.values.iter().position(Option::is_none) {
            Some(slot) => Err(Error::Invalid(format!("`{}` has no value.", self.labels[slot]))),
            None => self.lower(&Hints::neutral(self.variables), Source::Fixed, None),
        }
    }

    /// The terms of a complete model that has no other signal.
    pub fn terms(&self) -> Result<Vec<Term>> {
        match self.complete()? {
            Lowered { autoregression: None, terms, .. } => Ok(terms),
            _ => Err(Error::Invalid("A model for areas is not a function of distance.".into())),
        }
    }

    /// Whether there is a signal, and all of it is compactly supported or tapered.
    pub fn is_compact(&self) -> Result<bool> {
        let terms = self.lower(&Hints::neutral(self.variables), Source::Fixed, None)?.terms;
        let vanishes = |term: &Term| match &term.form {
            Form::Nugget => None,
            Form::Radial(radial) => Some(radial.shape.kind.is_compact() || term.taper.is_some()),
        };
        Ok(terms.iter().filter_map(vanishes).reduce(|a, b| a && b).unwrap_or(false))
    }

    /// The positions of the values to estimate.
    pub fn free(&self) -> Vec<usize> {
        (0..self.values.len()).filter(|&slot| self.values[slot].is_none()).collect()
    }
}

//! A model is *lowered* by evaluating it at one value of its parameters. The result is a prior,
//! which is a list of terms or a precision matrix, and a response law.
//!
//! A family is one function that reads its parameters from a `Reader`. Each read states the valid
//! region, the optimiser's coordinate and a starting value. So that one function validates,
//! parameterises and starts the family, and a tape of its arithmetic differentiates it.

mod autoregression;
mod correlation;
mod coupling;
mod domain;
mod dynamics;
mod families;
pub mod functions;
mod hints;
mod infimum;
pub mod limits;
mod oscillation;
mod parameter_prior;
mod profile;
mod reader;
mod shape;
mod term;
mod variation;

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

pub use autoregression::{Autoregression, GraphBlocks};
pub use domain::Link;
pub use dynamics::{Dynamics, MarkovTerms};

pub use hints::{Guess, Hints};
pub use parameter_prior::{ParameterPrior, Quantity};
pub use profile::Profile;
pub use reader::{Record, Source};
pub use shape::{Along, Shape, ShapeKind};
pub use term::{Coefficient, Custom, Form, Motion, Radial, Role, Scaling, Surface, Term};

use crate::geometry::Graph;
use crate::numerics::tape::{Real, Tape};
use crate::response::ResponseLaw;
use crate::{Error, Result};
use reader::Reader;

/// A node is one component of a model, or one shape of a component.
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
    /// What a family computes from `arrays` is kept here and in `graph`, so that it is done only
    /// once.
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

    /// Whether this node or any below it has a free entry in a parameter of this name.
    fn estimates(&self, name: &str, values: &[Option<f64>]) -> bool {
        self.slots(name).iter().any(|&slot| values[slot].is_none())
            || self.children.iter().any(|child| child.estimates(name, values))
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

/// A model is a sum of components, whose parameters are kept in one flat list.
#[derive(Debug, Clone, Default)]
pub struct Model {
    pub components: Vec<Node>,
    /// The fixed values, with `None` for those that are to be estimated.
    pub values: Vec<Option<f64>>,
    /// The name of each value, for messages.
    pub labels: Vec<String>,
    pub variables: usize,
    pub dimension: usize,
    /// Sites lie on the globe, and distance runs along the great circle.
    pub is_spherical: bool,
    /// Whether to accept values at which the formula can be evaluated but is not positive definite,
    /// so that `cc_check()` can examine them.
    pub allows_invalid: bool,
}

/// The prior is the distribution of the latent Gaussian field and its measurement errors, before
/// any data.
#[derive(Debug, Clone)]
pub enum Prior {
    /// A covariance function, as the sum of these terms.
    Covariance(Vec<Term>),
    /// A sparse precision matrix over areas.
    Precision(Autoregression),
}

impl Prior {
    /// The terms of the covariance function, for a method that works with distances.
    pub fn terms(&self) -> Result<&[Term]> {
        match self {
            Self::Covariance(terms) => Ok(terms),
            Self::Precision(_) => Err(Self::lacks_distances()),
        }
    }

    /// Whether there is a signal, and all of it is compactly supported or tapered.
    pub fn is_compact(&self) -> bool {
        let vanishes = |term: &Term| match &term.form {
            Form::Nugget | Form::Microscale => None,
            Form::Radial(_) => Some(term.is_compact()),
        };
        self.terms().unwrap_or_default().iter().filter_map(vanishes).reduce(|a, b| a && b)
            == Some(true)
    }

    /// The error for a method that works with distances, when the prior is a precision matrix.
    pub fn lacks_distances() -> Error {
        Error::Invalid("A model for areas is not a function of distance.".into())
    }
}

/// This is a model at one value of its parameters, in the form that kernels and solvers take.
#[derive(Debug, Clone)]
pub struct Lowered {
    pub variables: usize,
    pub prior: Prior,
    pub law: Arc<dyn ResponseLaw>,
    /// How every number here depends on the parameters that derivatives were asked for.
    pub tape: Tape,
    /// A record for each of [`Model::values`].
    pub records: Vec<Record>,
    /// The slack in each constraint that a fixed value puts on free ones. The model is valid if
    /// none is negative.
    pub slacks: Vec<Real>,
}

impl Lowered {
    pub fn is_valid(&self) -> bool {
        self.slacks.iter().all(|slack| slack.value >= -domain::ROUNDING)
    }
}

impl Model {
    /// Evaluates the model, ready to be differentiated by the values at the increasing positions
    /// `parameters`.
    pub fn lower(
        &self,
        hints: &Hints,
        source: Source<'_>,
        parameters: &[usize],
    ) -> Result<Lowered> {
        let mut reader = Reader::new(self, hints, source, parameters);
        let (parts, tape) =
            Tape::record(parameters.len(), || families::lower_model(&self.components, &mut reader));
        let ((prior, law), records) = (parts?, reader.take_records()?);
        Ok(Lowered { variables: self.variables, prior, law, tape, records, slacks: reader.slacks })
    }

    /// Evaluates the model at its fixed values, with any start for the free ones.
    pub fn lower_without_data(&self) -> Result<Lowered> {
        self.lower(&Hints::neutral(self.variables), Source::Fixed, &[])
    }

    /// Evaluates a model in which every value is fixed. It is an error if any is free.
    pub fn complete(&self) -> Result<Lowered> {
        match self.values.iter().position(Option::is_none) {
            Some(slot) => Err(Error::Invalid(format!("`{}` has no value.", self.labels[slot]))),
            None => self.lower_without_data(),
        }
    }

    /// Whether any component has a free entry in a parameter of this name.
    pub fn estimates(&self, name: &str) -> bool {
        self.components.iter().any(|node| node.estimates(name, &self.values))
    }

    /// The positions of the values to estimate.
    pub fn free(&self) -> Vec<usize> {
        (0..self.values.len()).filter(|&slot| self.values[slot].is_none()).collect()
    }
}

//! A kernel evaluates the terms of a model as tiles of covariances and of their derivatives. It is
//! all that a solver sees of a covariance function.

mod alignment;
mod averages;
mod custom;
mod derivative;
mod errors;
mod fill;
mod grid_lags;
mod lag;
mod matrix;
mod pairing;
mod properties;
mod structures;
mod support;
mod term_derivatives;

use std::sync::Arc;

pub use alignment::Alignment;
pub use derivative::{Derivative, Scratch, TILE};
pub use grid_lags::GridLags;
pub use matrix::Entries;
pub use pairing::{LANES, Lanewise, Matched, Pairing, Tile};
pub use structures::Structure;
pub use support::Support;

use crate::Result;
use crate::geometry::Group;
use crate::model::{
    Coefficient, Custom, Form, Lowered, Profile, Radial, Scaling, Shape, ShapeKind, Term,
};
use crate::numerics::job::Job;
use crate::numerics::special::half_integer::HalfInteger;
use crate::numerics::special::matern_table::MaternTable;
use crate::numerics::tape::{SparseGradient, Tape};
use lag::Metric;

/// This says whether a covariance includes measurement errors.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Errors {
    /// The points come from one set, and the values of one sample have correlated errors.
    Shared,
    /// Only the signal counts.
    Excluded,
}

/// A correlation function: a shape, and the metric that scales its argument.
#[derive(Debug, Clone, PartialEq)]
struct ScaledShape {
    metric: Metric,
    profile: Profile,
}

impl ScaledShape {
    /// Any compact shape will do, because the metric puts all other sites beyond its support.
    const MICROSCALE: Self = Self { metric: Metric::MICROSCALE, profile: Profile::Spherical };
}

/// A term without its derivative information, in the form that is quickest to evaluate.
#[derive(Debug)]
struct CompiledTerm {
    weight: f64,
    /// The correlation function, or `None` for measurement error.
    radial: Option<ScaledShape>,
    scaling: [Vec<Scaling>; 2],
    taper: Option<ScaledShape>,
    custom: Option<Custom>,
    factor: Option<Custom>,
    cofactor: Option<Box<CompiledTerm>>,
    jacobian: Jacobian,
}

/// The coefficients of a term that depend on the parameters, each with its gradient.
type Jacobian = Vec<(Coefficient, SparseGradient)>;

/// A kernel is a cross-covariance function at one value of the parameters.
#[derive(Debug)]
pub struct Kernel {
    variables: usize,
    parameters: usize,
    /// The terms of each pair of variables, by row.
    blocks: Vec<Vec<CompiledTerm>>,
    alignments: Vec<Alignment>,
}

impl Kernel {
    /// The kernel of some terms, without derivatives.
    pub fn new(variables: usize, terms: &[Term]) -> Self {
        Self::compile(variables, terms, vec![Vec::new(); terms.len()])
    }

    /// The kernel of a model, with derivatives by the parameters of its tape.
    pub fn of(model: &Lowered, job: Job<'_>) -> Result<Self> {
        Self::differentiable(model.variables, model.prior.terms()?, &model.tape, job)
    }

    /// The kernel of some of a model's terms, with derivatives by the parameters of its tape.
    pub fn differentiable(
        variables: usize,
        terms: &[Term],
        tape: &Tape,
        job: Job<'_>,
    ) -> Result<Self> {
        let mut gradient = tape.differentiator();
        let mut jacobian = |term: &Term| {
            let all = term.coefficients().into_iter().map(|(name, x)| (name, gradient(x)));
            job.check().map(|()| all.filter(|(_, rates)| !rates.is_empty()).collect())
        };
        let of_term = |term| Term::with_cofactors(term).map(&mut jacobian).collect();
        let jacobians = terms.iter().map(of_term).collect::<Result<_>>()?;
        Ok(Self { parameters: tape.parameters(), ..Self::compile(variables, terms, jacobians) })
    }

    /// Each term comes with the Jacobians that [`CompiledTerm::new`] takes.
    fn compile(variables: usize, terms: &[Term], mut jacobians: Vec<Vec<Jacobian>>) -> Self {
        let moves = |k: usize| jacobians[k].first().is_some_and(|own| !own.is_empty());
        let used: Vec<usize> =
            (0..terms.len()).filter(|&k| terms[k].weight.value != 0.0 || moves(k)).collect();
        let shape_moves = |own: &Jacobian| own.iter().any(|c| c.0 == Coefficient::Shape(0));
        let tables = tabulate(used.iter().flat_map(|&k| {
            let moves = jacobians[k].iter().map(shape_moves).chain(std::iter::repeat(false));
            terms[k].with_cofactors().zip(moves)
        }));
        let mut known = Vec::new();
        let mut profile = |shape: &Shape| Profile::new(shape, &tables).shared(&mut known);
        let mut blocks: Vec<Vec<CompiledTerm>> =
            (0..variables * variables).map(|_| Vec::new()).collect();
        let mut add = |term: &Term, jacobians: Vec<Jacobian>| {
            let compiled = CompiledTerm::new(term, &mut jacobians.into_iter(), &mut profile);
            blocks[term.row * variables + term.col].push(compiled);
        };
        for k in used {
            add(&terms[k], std::mem::take(&mut jacobians[k]));
            if terms[k].row != terms[k].col {
                add(&terms[k].transpose(), Vec::new());
            }
        }
        Self { variables, parameters: 0, blocks, alignments: Alignment::all(variables, terms) }
    }

    pub fn variables(&self) -> usize {
        self.variables
    }

    /// The number of parameters by which the kernel can be differentiated.
    pub fn parameters(&self) -> usize {
        self.parameters
    }

    pub fn alignment(&self) -> &Alignment {
        &self.alignments[0]
    }

    /// See [`Alignment::all`].
    pub fn alignments(&self) -> &[Alignment] {
        &self.alignments
    }

    /// Whether the model has measurement errors.
    pub fn has_errors(&self) -> bool {
        self.blocks.iter().flatten().any(|term| !term.is_signal())
    }

    fn terms_between(&self, rows: &Group<'_>, cols: &Group<'_>) -> &[CompiledTerm] {
        &self.blocks[rows.variable * self.variables + cols.variable]
    }
}

impl CompiledTerm {
    /// `jacobians` has an entry for each of [`Term::with_cofactors`], or none at all.
    fn new(
        term: &Term,
        jacobians: &mut impl Iterator<Item = Jacobian>,
        profile: &mut impl FnMut(&Shape) -> Profile,
    ) -> Self {
        let mut ready = |radial: &Radial| ScaledShape {
            metric: Metric::new(radial),
            profile: profile(&radial.shape),
        };
        let radial = match &term.form {
            Form::Nugget => None,
            Form::Microscale => Some(ScaledShape::MICROSCALE),
            Form::Radial(radial) => Some(ready(radial)),
        };
        let is_arc = matches!(&term.form, Form::Radial(radial) if radial.is_arc);
        Self {
            weight: term.weight.value,
            radial,
            scaling: term.scaling.clone(),
            taper: term.taper.map(|shape| ready(&Radial { is_arc, ..Radial::plain(shape) })),
            custom: term.custom_signal().cloned(),
            factor: term.factor.clone(),
            jacobian: jacobians.next().unwrap_or_default(),
            cofactor: term.cofactor.as_ref().map(|x| Box::new(Self::new(x, jacobians, profile))),
        }
    }

    fn is_signal(&self) -> bool {
        self.radial.is_some()
    }

    /// Whether the term is more than a scaled and tapered shape.
    fn has_function(&self) -> bool {
        self.custom.is_some() || self.factor.is_some() || self.cofactor.is_some()
    }

    /// This term, followed by those that multiply it.
    fn with_cofactors(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |term| term.cofactor.as_deref())
    }

    fn has_derivatives(&self) -> bool {
        self.with_cofactors().any(|term| !term.jacobian.is_empty())
    }

    /// The varying standard deviations of the rows and of the columns, or `None` if the term has
    /// none.
    fn scales(&self, rows: &Group<'_>, cols: &Group<'_>) -> Option<[Vec<f64>; 2]> {
        let of = |form: &[Scaling], group: &Group<'_>| {
            let log_scale = |k| {
                form.iter().map(|s| s.slope.value * group.covariate(s.covariate)[k]).sum::<f64>()
            };
            (0..group.len).map(|k: usize| log_scale(k).exp()).collect()
        };
        let varies = self.scaling.iter().any(|form| !form.is_empty());
        varies.then(|| [of(&self.scaling[0], rows), of(&self.scaling[1], cols)])
    }
}

/// Makes one table for each Matérn smoothness in use. A smoothness with a closed form needs none,
/// unless the term's flag says that it is differentiated.
fn tabulate<'a>(terms: impl Iterator<Item = (&'a Term, bool)>) -> Vec<Arc<MaternTable>> {
    let mut tables: Vec<Arc<MaternTable>> = Vec::new();
    for (term, moves) in terms {
        let Form::Radial(radial) = &term.form else { continue };
        let smoothness = radial.shape.parameters[0].value;
        if radial.shape.kind == ShapeKind::Matern
            && (moves || HalfInteger::new(smoothness).is_none())
            && tables.iter().all(|table| table.smoothness() != smoothness)
        {
            tables.push(Arc::new(MaternTable::new(smoothness)));
        }
    }
    tables
}

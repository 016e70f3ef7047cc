//! Tiles of covariances and of their derivatives. This is all that a solver sees of a model.

mod alignment;
mod custom;
mod derivative;
mod fill;
mod jets;
mod lag;
mod layers;
mod matrix;
mod pairing;
mod repeats;
mod structure;
mod support;

use std::sync::Arc;

pub use alignment::Alignment;
pub use derivative::{Derivative, Scratch, TILE};
pub use layers::Layer;
pub use matrix::Part;
pub use pairing::{LANES, Lanewise, Matched, Pairing, Tile};
pub use repeats::Repeats;
pub use support::Support;

use crate::geometry::Group;
use crate::model::{Coefficient, Custom, Form, Profile, Radial, Scaling, ShapeKind, Term};
use crate::special::half_integer::HalfInteger;
use crate::special::matern_table::MaternTable;
use lag::Metric;

/// Whether two sets of points can share measurement errors.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Errors {
    /// The points come from one set, and values of one sample share their error.
    Shared,
    /// Only the signal counts.
    Excluded,
}

/// A term, ready to evaluate.
#[derive(Debug)]
struct Piece {
    weight: f64,
    /// `None` is measurement error.
    radial: Option<(Metric, Profile)>,
    scaling: [Vec<Scaling>; 2],
    taper: Option<(Metric, Profile)>,
    custom: Option<Custom>,
    factor: Option<Custom>,
    /// For each coefficient that moves: the parameters that move it, and how fast.
    jacobian: Vec<(Coefficient, Vec<(usize, f64)>)>,
}

/// A cross-covariance function at one parameter value.
#[derive(Debug)]
pub struct Kernel {
    variables: usize,
    parameters: usize,
    /// The pieces of each pair of variables, by row.
    blocks: Vec<Vec<Piece>>,
    alignment: Alignment,
}

impl Kernel {
    /// `directions` holds the terms again for each parameter, with slopes along that parameter.
    pub fn new(variables: usize, terms: &[Term], directions: &[&[Term]]) -> Self {
        let mut jacobians: Vec<_> =
            (0..terms.len()).map(|term| jacobian(directions, term)).collect();
        let used: Vec<usize> = (0..terms.len())
            .filter(|&k| terms[k].weight.value != 0.0 || !jacobians[k].is_empty())
            .collect();
        let shape_moves = |k: usize| jacobians[k].iter().any(|c| c.0 == Coefficient::Shape(0));
        let tables = tabulate(used.iter().map(|&k| (&terms[k], shape_moves(k))));
        let mut blocks: Vec<Vec<Piece>> = (0..variables * variables).map(|_| Vec::new()).collect();
        let mut add = |term: &Term, jacobian| {
            let ready =
                |radial: &Radial| (Metric::new(radial), Profile::new(&radial.shape, &tables));
            let radial = match &term.form {
                Form::Nugget => None,
                Form::Radial(radial) => Some(ready(radial)),
            };
            let is_arc = matches!(&term.form, Form::Radial(radial) if radial.is_arc);
            let piece = Piece {
                weight: term.weight.value,
                radial,
                scaling: term.scaling.clone(),
                taper: term.taper.map(|shape| ready(&Radial { is_arc, ..Radial::plain(shape) })),
                custom: term.custom_signal().cloned(),
                factor: term.factor.clone(),
                jacobian,
            };
            blocks[term.row * variables + term.col].push(piece);
        };
        for k in used {
            add(&terms[k], std::mem::take(&mut jacobians[k]));
            if terms[k].row != terms[k].col {
                add(&terms[k].transpose(), Vec::new());
            }
        }
        Self {
            variables,
            parameters: directions.len(),
            blocks,
            alignment: Alignment::of(variables, terms),
        }
    }

    pub fn variables(&self) -> usize {
        self.variables
    }

    /// The number of parameters by which the kernel can be differentiated.
    pub fn parameters(&self) -> usize {
        self.parameters
    }

    pub fn alignment(&self) -> &Alignment {
        &self.alignment
    }

    /// Whether the model has measurement errors.
    pub fn has_errors(&self) -> bool {
        self.blocks.iter().flatten().any(|piece| !piece.is_signal())
    }

    fn pieces(&self, rows: &Group<'_>, cols: &Group<'_>) -> &[Piece] {
        &self.blocks[rows.variable * self.variables + cols.variable]
    }
}

impl Piece {
    fn is_signal(&self) -> bool {
        self.radial.is_some()
    }

    fn has_function(&self) -> bool {
        self.custom.is_some() || self.factor.is_some()
    }

    /// The factors of the rows and of the columns, unless all are one.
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

fn jacobian(directions: &[&[Term]], term: usize) -> Vec<(Coefficient, Vec<(usize, f64)>)> {
    let mut moving: Vec<(Coefficient, Vec<(usize, f64)>)> = Vec::new();
    for (parameter, terms) in directions.iter().enumerate() {
        for (coefficient, value) in
            terms[term].coefficients().into_iter().filter(|c| c.1.slope != 0.0)
        {
            match moving.iter_mut().find(|known| known.0 == coefficient) {
                Some(known) => known.1.push((parameter, value.slope)),
                None => moving.push((coefficient, vec![(parameter, value.slope)])),
            }
        }
    }
    moving
}

/// One table for each Matérn smoothness in use. A closed form does without, unless the term's
/// flag says that its smoothness moves.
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

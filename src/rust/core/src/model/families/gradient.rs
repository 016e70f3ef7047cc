//! This wrapper describes the fields of a model together with their derivatives along each
//! coordinate, after Ma (2011). The variables are each field in turn, followed by its derivatives.

use std::sync::Arc;

use super::lower_sum;
use crate::model::functions::{Function, PotentialSlope, VectorEntry};
use crate::model::{Custom, Form, Node, Radial, Reader, Shape, ShapeKind, Term};
use crate::numerics::tape::Real;
use crate::{Error, Result};

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let (p, size) = (reader.variables(), 1 + reader.dimension());
    if p % size != 0 {
        return Err(Error::Invalid("Each field needs a derivative for each coordinate.".into()));
    }
    let fields = reader.for_variables(&Vec::from_iter((0..p).step_by(size)), |reader| {
        reader.needs_derivatives = true;
        lower_sum(&node.children, reader)
    })?;
    let mut terms = Vec::new();
    for term in &fields {
        let derivatives = DifferentiatedTerm::of(term, size - 1)?;
        for (a, b) in (0..size).flat_map(|a| (0..size).map(move |b| (a, b))) {
            let (row, col) = (term.row * size + a, term.col * size + b);
            if row >= col {
                let parts = derivatives.between([a, b].map(|k| k.checked_sub(1)));
                terms.extend(parts.into_iter().map(|part| Term { row, col, ..part }));
            }
        }
    }
    Ok(terms)
}

/// This holds what is needed to differentiate one term of the fields' covariance.
struct DifferentiatedTerm<'a> {
    term: &'a Term,
    radial: &'a Radial,
    dimension: usize,
    /// The shape `φ` in which [`VectorEntry`] and [`PotentialSlope`] are written.
    shape: Shape,
    /// The variance of a derivative, at a range and a variance of one.
    steepness: Real,
}

impl<'a> DifferentiatedTerm<'a> {
    fn of(term: &'a Term, dimension: usize) -> Result<Self> {
        let rough = || {
            let reason = "A gradient needs a stationary model of Gaussian shapes, or of Matérn \
                          shapes with a smoothness above 1.";
            Error::Invalid(reason.into())
        };
        let Form::Radial(radial) = &term.form else { return Err(rough()) };
        let Shape { kind, range, parameters: [smoothness, _], .. } = radial.shape;
        let (shape, steepness) = match kind {
            _ if !term.is_plain_shape() => return Err(rough()),
            ShapeKind::Gaussian => (radial.shape, 2.0.into()),
            ShapeKind::Matern if smoothness.value > 1.0 => {
                (Shape::matern(range, smoothness - 1.0), 0.5 / (smoothness - 1.0))
            }
            _ => return Err(rough()),
        };
        Ok(Self { term, radial, dimension, shape, steepness })
    }

    /// The terms of the covariance between two values. Each is a derivative along a coordinate, or
    /// else the field itself.
    fn between(&self, coordinates: [Option<usize>; 2]) -> Vec<Term> {
        let slope = |k, sign: f64| {
            self.rates(k).map(|(axis, x)| self.term(sign * x, PotentialSlope { axis })).collect()
        };
        match coordinates {
            [None, None] => vec![self.term.clone()],
            [Some(k), None] => slope(k, -1.0),
            [None, Some(k)] => slope(k, 1.0),
            [Some(k), Some(l)] => (self.rates(k))
                .flat_map(|row| self.rates(l).map(move |col| (row, col)))
                .map(|((a, x), (b, y))| self.term(x * y, VectorEntry::curl_free([a, b])))
                .collect(),
        }
    }

    /// The axes of the scaled lag that change along a coordinate, each with its rate of change.
    fn rates(&self, coordinate: usize) -> impl Iterator<Item = (usize, Real)> {
        let Radial { axes, shape, .. } = self.radial;
        let moving = (0..self.dimension).filter(move |&axis| axes.is_some() || axis == coordinate);
        moving
            .map(move |axis| (axis, axes.map_or(Real::ONE, |x| x[axis][coordinate]) / shape.range))
    }

    fn term(&self, rate: Real, function: impl Function + 'static) -> Term {
        let custom = Some(Custom::of_lag(Arc::new(function)));
        let radial = Radial { shape: self.shape, custom, ..self.radial.clone() };
        let weight = self.term.weight * self.steepness * rate;
        Term { weight, form: Form::Radial(Box::new(radial)), ..self.term.clone() }
    }
}

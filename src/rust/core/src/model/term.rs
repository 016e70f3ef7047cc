//! Every covariance function lowers to a sum of terms. A term is
//! `weight · s_i(x) s_j(y) · φ(|A (x − y + shift)| / range)`, or measurement error.
//!
//! A family that does not fit this form gives its terms a [`Function`] of its own, in place of `φ`
//! or as a further factor. In a product of models, a term is also multiplied by another term.

use std::sync::Arc;

use super::functions::Function;
use super::{Along, Shape};
use crate::numerics::tape::Real;
use crate::{Error, Result};

/// A term is one summand of `cov(Z_row(x), Z_col(y))`, for `row ≥ col`.
#[derive(Debug, Clone)]
pub struct Term {
    pub row: usize,
    pub col: usize,
    pub weight: Real,
    pub form: Form,
    /// `log s_row(x)` and `log s_col(y)`, each a linear form in covariates.
    pub scaling: [Vec<Scaling>; 2],
    /// A fixed compact shape of `|x − y|` that multiplies a radial form.
    pub taper: Option<Shape>,
    /// A function of the two sites, and not of the lag, that multiplies the form.
    pub factor: Option<Custom>,
    /// Another term of the same two variables that multiplies this one. Its weight is one, and it
    /// has no scaling.
    pub cofactor: Option<Box<Term>>,
    /// The number of the innermost summand of the model that the term belongs to. The terms of one
    /// summand are a valid covariance function by themselves.
    pub summand: Option<usize>,
}

/// The form says whether a term is measurement error, white noise in the signal, or a function of
/// the lag.
#[derive(Debug, Clone)]
pub enum Form {
    /// One between values of the same sample, else zero.
    Nugget,
    /// One between points at the same place and time, else zero. It belongs to the signal.
    Microscale,
    Radial(Box<Radial>),
}

/// A radial form is a shape of the lag, after the lag has been shifted and stretched.
#[derive(Debug, Clone)]
pub struct Radial {
    pub shape: Shape,
    pub shift: [Real; 3],
    /// The matrix `A`, by row. `None` is the identity.
    pub axes: Option<[[Real; 3]; 3]>,
    /// A function of the scaled lag that takes the place of the shape, and may use it.
    pub custom: Option<Custom>,
    /// Whether distance is measured along the great circle.
    pub is_arc: bool,
    /// How the term depends on time. If this is `None`, it does not.
    pub motion: Option<Motion>,
}

/// A motion says how a term with a function depends on the time lag `u`.
#[derive(Debug, Clone, Copy)]
pub struct Motion {
    /// The field drifts with this velocity, so `velocity · u` is subtracted from the lag.
    pub velocity: [Real; 3],
    /// The time lag at which the term peaks. It is used only to choose neighbours.
    pub delay: f64,
    /// The distance over which the correlation falls as much as it does in a unit of time. It is
    /// used only to choose neighbours.
    pub time_scale: f64,
}

/// This is one summand of a linear form in the sites' covariates.
#[derive(Debug, Clone, Copy)]
pub struct Scaling {
    pub covariate: usize,
    pub slope: Real,
}

/// A surface is a number at each site that is linear in the covariates.
#[derive(Debug, Clone, Default)]
pub struct Surface {
    pub intercept: Real,
    pub slopes: Vec<Scaling>,
}

impl From<Real> for Surface {
    fn from(intercept: Real) -> Self {
        Self { intercept, slopes: Vec::new() }
    }
}

/// This is a term's own function, with the surfaces that give its inputs at the row's and at the
/// column's site.
#[derive(Debug, Clone)]
pub struct Custom {
    pub function: Arc<dyn Function>,
    pub inputs: [Vec<Surface>; 2],
    /// Whether the function is to see the two sites the other way round.
    pub is_transposed: bool,
}

/// The role says whether a term's function takes the place of the shape, or is a further factor.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Signal,
    Factor,
}

/// A coefficient names one of the numbers in a term on which the covariance depends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Coefficient {
    Weight,
    Range,
    Shape(usize),
    Shift(usize),
    Velocity(usize),
    Axis(usize, usize),
    /// The slope on `covariate` at the row (side 0) or the column (side 1).
    Scaling {
        side: usize,
        covariate: usize,
    },
    /// The slope on `covariate` in one input of a function, or the intercept if there is no
    /// covariate.
    Input {
        role: Role,
        side: usize,
        input: usize,
        covariate: Option<usize>,
    },
}

impl Radial {
    /// The radial form of a shape that has no shift and no anisotropy.
    pub fn plain(shape: Shape) -> Self {
        Self {
            shape,
            shift: [Real::ZERO; 3],
            axes: None,
            custom: None,
            is_arc: false,
            motion: None,
        }
    }
}

impl Custom {
    pub fn new(function: impl Function + 'static, inputs: [Vec<Surface>; 2]) -> Self {
        Self { function: Arc::new(function), inputs, is_transposed: false }
    }

    /// A function that needs the lag alone.
    pub fn of_lag(function: Arc<dyn Function>) -> Self {
        Self { function, inputs: Default::default(), is_transposed: false }
    }

    /// A function of the lag and of some numbers that may depend on parameters. They are its inputs
    /// on the row's side.
    pub fn of_constants(function: impl Function + 'static, constants: &[Real]) -> Self {
        Self::new(function, [constants.iter().map(|&x| x.into()).collect(), Vec::new()])
    }

    /// The values that were given to [`Custom::of_constants`].
    pub fn constants(&self) -> Vec<f64> {
        self.inputs[0].iter().map(|surface| surface.intercept.value).collect()
    }

    /// Whether every input is the same at all sites.
    pub fn is_stationary(&self) -> bool {
        self.inputs.iter().flatten().all(|surface| surface.slopes.is_empty())
    }

    fn coefficients(&self, role: Role, all: &mut Vec<(Coefficient, Real)>) {
        for (side, surfaces) in self.inputs.iter().enumerate() {
            for (input, surface) in surfaces.iter().enumerate() {
                let on = |covariate| Coefficient::Input { role, side, input, covariate };
                all.push((on(None), surface.intercept));
                all.extend(surface.slopes.iter().map(|s| (on(Some(s.covariate)), s.slope)));
            }
        }
    }
}

impl Term {
    pub fn nugget(row: usize, col: usize, weight: Real) -> Self {
        let scaling = Default::default();
        let (form, taper, factor, summand) = (Form::Nugget, None, None, None);
        Self { row, col, weight, form, scaling, taper, factor, cofactor: None, summand }
    }

    /// Whether the term is part of the field, and not measurement error.
    pub fn is_signal(&self) -> bool {
        !matches!(self.form, Form::Nugget)
    }

    /// Splits the terms of a model's signal into independent fields, one for each summand.
    pub fn signal_summands(terms: &[Self]) -> impl Iterator<Item = &[Self]> {
        let has_signal = |terms: &&[Self]| terms.iter().any(Self::is_signal);
        terms.chunk_by(|a, b| a.summand == b.summand).filter(has_signal)
    }

    pub fn radial(row: usize, col: usize, weight: Real, shape: Shape) -> Self {
        Self::signal(row, col, weight, Radial::plain(shape))
    }

    pub fn custom(row: usize, col: usize, weight: Real, shape: Shape, custom: Custom) -> Self {
        Self::signal(row, col, weight, Radial { custom: Some(custom), ..Radial::plain(shape) })
    }

    pub fn signal(row: usize, col: usize, weight: Real, radial: Radial) -> Self {
        Self { form: Form::Radial(Box::new(radial)), ..Self::nugget(row, col, weight) }
    }

    /// Measures distance along the great circle. A function still sees the lag, which is the chord.
    pub(super) fn use_great_circle(&mut self) -> Result<()> {
        for radial in self.radials_mut() {
            if radial.axes.is_some() || radial.shift.iter().any(|x| x.value != 0.0) {
                return Err(Error::Invalid("The great circle has no fixed directions.".into()));
            }
            radial.is_arc = true;
        }
        Ok(())
    }

    /// The product of two terms of the same variables.
    pub(super) fn times(&self, other: &Self) -> Self {
        let (mut product, mut other) = (self.clone(), other.clone());
        product.weight = product.weight * std::mem::replace(&mut other.weight, Real::ONE);
        product.scaling.iter_mut().zip(&mut other.scaling).for_each(|(own, x)| own.append(x));
        product.taper = product.taper.or_else(|| other.taper.take());
        let mut last = &mut product.cofactor;
        while let Some(term) = last {
            last = &mut term.cofactor;
        }
        *last = Some(Box::new(other));
        product
    }

    /// This term, followed by those that multiply it.
    pub fn with_cofactors(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |term| term.cofactor.as_deref())
    }

    /// The radial forms of this term and of those that multiply it.
    pub fn radials(&self) -> impl Iterator<Item = &Radial> {
        self.with_cofactors().filter_map(|term| match &term.form {
            Form::Radial(radial) => Some(&**radial),
            _ => None,
        })
    }

    /// The [`Term::radials`], for a wrapper that changes the lag.
    pub(super) fn radials_mut(&mut self) -> Vec<&mut Radial> {
        let mut radials = self.cofactor.as_mut().map_or(Vec::new(), |term| term.radials_mut());
        if let Form::Radial(radial) = &mut self.form {
            radials.push(radial);
        }
        radials
    }

    /// Whether the term is zero beyond some distance.
    pub fn is_compact(&self) -> bool {
        let ends = |x: &Radial| {
            let keeps_support = x.custom.iter().all(|custom| custom.function.keeps_support());
            x.shape.kind.is_compact() && x.shape.along == Along::Distance && keeps_support
        };
        self.taper.is_some() || self.radials().any(ends)
    }

    /// The function that takes the place of the shape.
    pub fn custom_signal(&self) -> Option<&Custom> {
        match &self.form {
            Form::Nugget | Form::Microscale => None,
            Form::Radial(radial) => radial.custom.as_ref(),
        }
    }

    /// Whether the term is nothing but a weight times a shape of the lag in space.
    pub fn is_plain_shape(&self) -> bool {
        let Self { form: Form::Radial(radial), taper: None, factor: None, cofactor: None, .. } =
            self
        else {
            return false;
        };
        let is_flat = radial.shape.along == Along::Distance && !radial.is_arc;
        is_flat && radial.custom.is_none() && self.scaling.iter().all(Vec::is_empty)
    }

    pub fn depends_on_time(&self) -> bool {
        self.radials().any(|radial| radial.motion.is_some() || radial.shape.along == Along::Time)
    }

    /// Whether the term depends on the lag alone, once its scales are taken out.
    pub fn has_stationary_correlation(&self) -> bool {
        self.with_cofactors().all(|term| {
            term.factor.is_none() && term.custom_signal().is_none_or(Custom::is_stationary)
        })
    }

    /// The same summand of `cov(Z_col(x), Z_row(y))`, by `C_ji(x, y) = C_ij(y, x)`.
    pub fn transpose(&self) -> Self {
        let mut term = Self { row: self.col, col: self.row, ..self.clone() };
        term.scaling.reverse();
        term.cofactor.iter_mut().for_each(|cofactor| **cofactor = cofactor.transpose());
        term.factor.iter_mut().for_each(|factor| factor.is_transposed ^= true);
        if let Form::Radial(radial) = &mut term.form {
            radial.shift = radial.shift.map(|shift| -shift);
            radial.custom.iter_mut().for_each(|custom| custom.is_transposed ^= true);
        }
        term
    }

    pub fn coefficients(&self) -> Vec<(Coefficient, Real)> {
        let mut all = Vec::with_capacity(16);
        all.push((Coefficient::Weight, self.weight));
        if let Form::Radial(radial) = &self.form {
            all.push((Coefficient::Range, radial.shape.range));
            all.extend((0..2).map(|k| (Coefficient::Shape(k), radial.shape.parameters[k])));
            all.extend((0..3).map(|k| (Coefficient::Shift(k), radial.shift[k])));
            for motion in radial.motion.iter() {
                all.extend((0..3).map(|k| (Coefficient::Velocity(k), motion.velocity[k])));
            }
            for (a, axis) in radial.axes.iter().flatten().enumerate() {
                all.extend((0..3).map(|b| (Coefficient::Axis(a, b), axis[b])));
            }
            radial.custom.iter().for_each(|custom| custom.coefficients(Role::Signal, &mut all));
        }
        for (side, form) in self.scaling.iter().enumerate() {
            all.extend(
                form.iter()
                    .map(|s| (Coefficient::Scaling { side, covariate: s.covariate }, s.slope)),
            );
        }
        self.factor.iter().for_each(|factor| factor.coefficients(Role::Factor, &mut all));
        all
    }
}

//! The one form to which families lower:
//! `weight · s_i(x) s_j(y) · φ(|A (x − y + shift)| / range)`, or measurement error.

use super::Shape;
use crate::dual::Dual;

/// One summand of `cov(Z_row(x), Z_col(y))`, for `row ≥ col`.
#[derive(Debug, Clone)]
pub struct Term {
    pub row: usize,
    pub col: usize,
    pub weight: Dual,
    pub form: Form,
    /// `log s_row(x)` and `log s_col(y)`, each a linear form in covariates.
    pub scaling: [Vec<Scaling>; 2],
    /// A fixed compact shape of `|x − y|` that multiplies a radial form.
    pub taper: Option<Shape>,
}

#[derive(Debug, Clone)]
pub enum Form {
    /// One between values of the same sample, else zero.
    Nugget,
    Radial(Box<Radial>),
}

#[derive(Debug, Clone)]
pub struct Radial {
    pub shape: Shape,
    pub shift: [Dual; 3],
    /// The matrix `A`, by row. `None` is the identity.
    pub axes: Option<[[Dual; 3]; 3]>,
}

#[derive(Debug, Clone, Copy)]
pub struct Scaling {
    pub covariate: usize,
    pub slope: Dual,
}

/// A number in a term on which the covariance depends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Coefficient {
    Weight,
    Range,
    Shape(usize),
    Shift(usize),
    Axis(usize, usize),
    /// The slope on `covariate` at the row (side 0) or the column (side 1).
    Scaling {
        side: usize,
        covariate: usize,
    },
}

impl Radial {
    /// Without a shift or an anisotropy.
    pub fn plain(shape: Shape) -> Self {
        Self { shape, shift: [Dual::ZERO; 3], axes: None }
    }
}

impl Term {
    pub fn nugget(row: usize, col: usize, weight: Dual) -> Self {
        Self { row, col, weight, form: Form::Nugget, scaling: Default::default(), taper: None }
    }

    pub fn radial(row: usize, col: usize, weight: Dual, shape: Shape) -> Self {
        let radial = Radial::plain(shape);
        Self { form: Form::Radial(Box::new(radial)), ..Self::nugget(row, col, weight) }
    }

    /// The same summand of `cov(Z_col(x), Z_row(y))`, by `C_ji(h) = C_ij(−h)`.
    pub fn transpose(&self) -> Self {
        let mut term = Self { row: self.col, col: self.row, ..self.clone() };
        term.scaling.reverse();
        if let Form::Radial(radial) = &mut term.form {
            radial.shift = radial.shift.map(|shift| -shift);
        }
        term
    }

    pub fn coefficients(&self) -> Vec<(Coefficient, Dual)> {
        let mut all = vec![(Coefficient::Weight, self.weight)];
        if let Form::Radial(radial) = &self.form {
            all.push((Coefficient::Range, radial.shape.range));
            all.extend((0..2).map(|k| (Coefficient::Shape(k), radial.shape.parameters[k])));
            all.extend((0..3).map(|k| (Coefficient::Shift(k), radial.shift[k])));
            for (a, axis) in radial.axes.iter().flatten().enumerate() {
                all.extend((0..3).map(|b| (Coefficient::Axis(a, b), axis[b])));
            }
        }
        for (side, form) in self.scaling.iter().enumerate() {
            all.extend(
                form.iter()
                    .map(|s| (Coefficient::Scaling { side, covariate: s.covariate }, s.slope)),
            );
        }
        all
    }
}

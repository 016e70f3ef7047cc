//! Where a model's covariances are strongest, which is where to look for neighbours.

use super::lag::dot;
use crate::geometry::Location;
use crate::model::{Form, Radial, Term};

/// The anisotropy of each variable and the shift of each pair, from their strongest terms.
#[derive(Debug, Clone, PartialEq)]
pub struct Alignment {
    axes: Vec<Option<[Location; 3]>>,
    shifts: Vec<Location>,
}

impl Alignment {
    /// Plain distance.
    pub fn none(variables: usize) -> Self {
        Self { axes: vec![None; variables], shifts: vec![[0.0; 3]; variables * variables] }
    }

    pub fn of(variables: usize, terms: &[Term]) -> Self {
        let mut radials: Vec<(&Term, &Radial)> = Vec::new();
        for term in terms {
            if let Form::Radial(radial) = &term.form {
                radials.push((term, radial));
            }
        }
        radials.sort_by(|a, b| a.0.weight.value.abs().total_cmp(&b.0.weight.value.abs()));
        let mut alignment = Self::none(variables);
        for (&Term { row, col, .. }, radial) in radials {
            alignment.shifts[row * variables + col] = radial.shift.map(|x| x.value);
            alignment.shifts[col * variables + row] = radial.shift.map(|x| -x.value);
            if row == col {
                alignment.axes[row] =
                    radial.axes.map(|axes| axes.map(|axis| axis.map(|x| x.value)));
            }
        }
        alignment
    }

    /// `x` in coordinates in which `variable` is isotropic.
    pub fn straighten(&self, variable: usize, x: Location) -> Location {
        self.axes[variable].map_or(x, |axes| axes.map(|axis| dot(axis, x)))
    }

    /// Where the variable `other` is most like `variable` at `x`.
    pub fn shifted(&self, variable: usize, x: Location, other: usize) -> Location {
        let shift = self.shifts[variable * self.axes.len() + other];
        std::array::from_fn(|k| x[k] + shift[k])
    }

    /// The same place in `other`'s straight coordinates.
    pub fn counterpart(&self, variable: usize, x: Location, other: usize) -> Location {
        self.straighten(other, self.shifted(variable, x, other))
    }
}

//! Where a model's covariances are strongest, which is where to look for neighbours.

use crate::geometry::{Event, Location, dot};
use crate::model::{Form, Radial, Term};

/// The frame of each variable and the shift of each pair, from their strongest terms.
#[derive(Debug, Clone, PartialEq)]
pub struct Alignment {
    frames: Vec<Frame>,
    shifts: Vec<Event>,
}

/// Coordinates that travel with a variable, and in which its correlation falls alike on every axis.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
struct Frame {
    axes: Option<[Location; 3]>,
    velocity: Location,
    pace: f64,
}

impl Alignment {
    /// Plain distance.
    pub fn none(variables: usize) -> Self {
        Self {
            frames: vec![Frame::default(); variables],
            shifts: vec![[0.0; 4]; variables * variables],
        }
    }

    /// A term that depends on time beats any that does not.
    pub fn of(variables: usize, terms: &[Term]) -> Self {
        let mut radials: Vec<(&Term, &Radial)> = Vec::new();
        for term in terms {
            if let Form::Radial(radial) = &term.form {
                radials.push((term, radial));
            }
        }
        radials.sort_by(|a, b| a.0.weight.value.abs().total_cmp(&b.0.weight.value.abs()));
        radials.sort_by_key(|(_, radial)| radial.motion.is_some());
        let mut alignment = Self::none(variables);
        for (&Term { row, col, .. }, radial) in radials {
            let (velocity, delay, pace) = radial.motion.map_or(([0.0; 3], 0.0, 0.0), |motion| {
                (motion.velocity.map(|x| x.value), motion.delay, motion.pace)
            });
            let [x, y, z] = std::array::from_fn(|k| radial.shift[k].value - velocity[k] * delay);
            alignment.shifts[row * variables + col] = [x, y, z, -delay];
            alignment.shifts[col * variables + row] = [-x, -y, -z, delay];
            if row == col {
                let axes = radial.axes.map(|axes| axes.map(|axis| axis.map(|x| x.value)));
                alignment.frames[row] = Frame { axes, velocity, pace };
            }
        }
        alignment
    }

    /// An event in the frame of `variable`.
    pub fn straighten(&self, variable: usize, event: Event) -> Event {
        let Frame { axes, velocity, pace } = self.frames[variable];
        let origin = std::array::from_fn(|k| event[k] - velocity[k] * event[3]);
        let [x, y, z] = axes.map_or(origin, |axes| axes.map(|axis| dot(axis, origin)));
        [x, y, z, pace * event[3]]
    }

    /// Where and when the variable `other` is most like `variable` at `x`.
    pub fn shifted(&self, variable: usize, x: Event, other: usize) -> Event {
        let shift = self.shifts[variable * self.frames.len() + other];
        std::array::from_fn(|k| x[k] + shift[k])
    }

    /// The same event in the frame of `other`.
    pub fn counterpart(&self, variable: usize, x: Event, other: usize) -> Event {
        self.straighten(other, self.shifted(variable, x, other))
    }
}

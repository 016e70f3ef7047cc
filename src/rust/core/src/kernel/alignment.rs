//! Neighbours should be the values that are most correlated with a point. This module finds from a
//! model where those lie.

use crate::geometry::{Event, Location, Points, dot};
use crate::model::{Along, Radial, Shape, ShapeKind, Term};

/// The most alignments of a model. Each costs a search for every value.
const MOST_ALIGNMENTS: usize = 5;
/// The other alignments of a space-time model shrink time by these factors. On daily data of air
/// quality, the second cut the loss to a quarter, and stretching time gained nothing.
const TIME_SHRINKAGE: [f64; 2] = [0.05, 0.002];

/// An alignment gives each variable coordinates in which it is isotropic, and each pair of
/// variables the lag at which they are most correlated.
#[derive(Debug, Clone, PartialEq)]
pub struct Alignment {
    frames: Vec<Frame>,
    shifts: Vec<Event>,
    /// The covariate that numbers some groups, if the points of a group count as near each other.
    grouping: Option<usize>,
}

/// A frame is a system of coordinates that travels with a variable, and in which its correlation
/// falls equally fast along every axis.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
struct Frame {
    axes: Option<[Location; 3]>,
    velocity: Location,
    time_scale: f64,
    /// The period with which the variable repeats exactly, if it does. Only the phase then counts.
    period: Option<f64>,
}

/// The form of a term that says most about where it is correlated in space.
fn spatial_form(term: &Term) -> Option<&Radial> {
    let spatial = || term.radials().filter(|radial| radial.shape.along != Along::Time);
    let shortest = || spatial().min_by(|a, b| a.shape.range.value.total_cmp(&b.shape.range.value));
    spatial().find(|radial| radial.motion.is_some()).or_else(shortest)
}

/// The shapes along time in a term.
fn time_shapes(term: &Term) -> impl Iterator<Item = &Shape> {
    term.radials().map(|radial| &radial.shape).filter(|shape| shape.along == Along::Time)
}

/// The period of a term whose only dependence on time is a periodic shape.
fn period(term: &Term) -> Option<f64> {
    let (mut shapes, is_moving) = (time_shapes(term), term.radials().any(|x| x.motion.is_some()));
    let shape = shapes.next().filter(|_| shapes.next().is_none() && !is_moving)?;
    (shape.kind == ShapeKind::Periodic).then_some(shape.parameters[0].value * shape.range.value)
}

impl Alignment {
    /// The alignment under which neighbours are chosen by plain distance.
    pub fn none(variables: usize) -> Self {
        Self {
            frames: vec![Frame::default(); variables],
            shifts: vec![[0.0; 4]; variables * variables],
            grouping: None,
        }
    }

    /// Takes the alignment of each pair of variables from its term of largest weight. A term that
    /// depends on time is preferred to any that does not, and one that fades to one that repeats.
    pub fn of(variables: usize, terms: &[Term]) -> Self {
        let mut signal = Vec::from_iter(terms.iter().filter(|x| x.radials().next().is_some()));
        signal.sort_by(|a, b| a.weight.value.abs().total_cmp(&b.weight.value.abs()));
        signal.sort_by_key(|term| {
            let radial = spatial_form(term);
            let is_timed = time_shapes(term).next().is_some();
            let is_moving = radial.is_some_and(|radial| radial.motion.is_some());
            (is_moving, is_timed && period(term).is_none(), is_timed)
        });
        // A term that depends on time alone weighs time against the longest range of the others. If
        // there are none, space does not count at all.
        let forms = signal.iter().filter_map(|term| spatial_form(term));
        let widest = forms.map(|radial| radial.shape.range.value).reduce(f64::max);
        let mut alignment = Self::none(variables);
        for term @ &Term { row, col, .. } in signal {
            let radial = spatial_form(term);
            let reach = radial.map(|radial| radial.shape.range.value).or(widest);
            let memory = time_shapes(term).map(|shape| shape.range.value).reduce(f64::min);
            let (velocity, delay, time_scale) = match radial.and_then(|radial| radial.motion) {
                Some(motion) => (motion.velocity.map(|x| x.value), motion.delay, motion.time_scale),
                None => ([0.0; 3], 0.0, memory.map_or(0.0, |time| reach.unwrap_or(1.0) / time)),
            };
            let shift = radial.map_or([0.0; 3], |radial| radial.shift.map(|x| x.value));
            let [x, y, z] = std::array::from_fn(|k| shift[k] - velocity[k] * delay);
            alignment.shifts[row * variables + col] = [x, y, z, -delay];
            alignment.shifts[col * variables + row] = [-x, -y, -z, delay];
            if row == col {
                let axes = match reach {
                    Some(_) => radial.and_then(|radial| radial.axes),
                    None => Some(Default::default()),
                };
                let axes = axes.map(|axes| axes.map(|axis| axis.map(|x| x.value)));
                alignment.frames[row] = Frame { axes, velocity, time_scale, period: period(term) };
            }
        }
        alignment
    }

    /// Lists the alignment [`Alignment::of`] some terms, and then others that bring correlated
    /// values near. Each summand may have its own anisotropy. In space and time, the long
    /// past of a site and of those next to it says more than its correlation suggests. The members
    /// of a group are correlated wherever they lie.
    pub fn all(variables: usize, terms: &[Term]) -> Vec<Self> {
        let mut all = vec![Self::of(variables, terms)];
        let shrunk = TIME_SHRINKAGE.map(|factor| {
            let mut other = all[0].clone();
            other.frames.iter_mut().for_each(|frame| frame.time_scale *= factor);
            other
        });
        let own = Term::signal_summands(terms).map(|terms| Self::of(variables, terms));
        let functions = terms.iter().flat_map(Term::radials).flat_map(|radial| &radial.custom);
        let groupings = functions.filter_map(|custom| custom.function.grouping());
        let grouped = groupings.map(|k| Self { grouping: Some(k), ..Self::none(variables) });
        for other in grouped.chain(shrunk).chain(own) {
            if all.len() < MOST_ALIGNMENTS && !all.contains(&other) {
                all.push(other);
            }
        }
        all
    }

    /// The event by which a point is placed. Groups are laid out on a line, one apart, and within
    /// each the points keep their order.
    pub fn event(&self, points: &Points, point: usize) -> Event {
        let Some(covariate) = self.grouping else { return points.event(point) };
        let variable = points.variable(point);
        let span = points.span(variable);
        let group = points.group(variable, point..point + 1).covariate(covariate)[0];
        [group, 0.1 * (point - span.start) as f64 / span.len() as f64, 0.0, 0.0]
    }

    /// Expresses an event in the frame of `variable`.
    pub fn to_isotropic(&self, variable: usize, event: Event) -> Event {
        let Frame { axes, velocity, time_scale, period } = self.frames[variable];
        let origin = std::array::from_fn(|k| event[k] - velocity[k] * event[3]);
        let [x, y, z] = axes.map_or(origin, |axes| axes.map(|axis| dot(axis, origin)));
        [x, y, z, time_scale * period.map_or(event[3], |period| event[3].rem_euclid(period))]
    }

    /// The event at which the variable `other` is most correlated with `variable` at `x`.
    pub fn shifted(&self, variable: usize, x: Event, other: usize) -> Event {
        let shift = self.shifts[variable * self.frames.len() + other];
        std::array::from_fn(|k| x[k] + shift[k])
    }

    /// Expresses the [`Alignment::shifted`] event in the frame of `other`.
    pub fn counterpart(&self, variable: usize, x: Event, other: usize) -> Event {
        self.to_isotropic(other, self.shifted(variable, x, other))
    }
}

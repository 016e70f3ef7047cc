//! This wrapper makes a spatial model the innovations of an autoregression in time, after Gelfand,
//! Banerjee and Gamerman (2005). See [`Dynamics`].

use std::sync::Arc;

use super::{lower_model, lower_sum};
use crate::model::domain::{Domain, Link, Map};
use crate::model::functions::Persistence;
use crate::model::{Autoregression, Dynamics, Form, Motion, Node, Prior, Reader, Shape};
use crate::model::{ShapeKind, Term};
use crate::numerics::tape::Real;
use crate::{Error, Result};

/// A persistence stays this far from the ends at which the variance is infinite.
const MARGIN: f64 = 1e-7;

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let (dynamics, mut terms) = read(node, reader, lower_sum)?;
    for term in &mut terms {
        if term.depends_on_time() {
            return Err(not_spatial());
        }
        // Measurement errors stay independent from one time to the next.
        let Form::Radial(radial) = &mut term.form else { continue };
        let time_scale = reach(&radial.shape) * forgetting(&dynamics, term.row);
        radial.motion = Some(Motion { velocity: [Real::ZERO; 3], delay: 0.0, time_scale });
        Persistence::wrap(term, &dynamics);
    }
    Ok(terms)
}

pub fn lower_areas(node: &Node, reader: &mut Reader<'_>) -> Result<Autoregression> {
    match read(node, reader, lower_model)? {
        (dynamics, (Prior::Precision(areas), _)) if areas.dynamics.is_none() => {
            Ok(Autoregression { dynamics: Some(dynamics), ..areas })
        }
        _ => Err(not_spatial()),
    }
}

fn not_spatial() -> Error {
    Error::Invalid("The innovations of a dynamic model must not depend on time.".into())
}

/// Reads the dynamics, and then the innovations with `lower`.
fn read<T>(
    node: &Node,
    reader: &mut Reader<'_>,
    lower: fn(&[Node], &mut Reader<'_>) -> Result<T>,
) -> Result<(Arc<Dynamics>, T)> {
    let &[step] = node.array("step") else {
        return Err(Error::Invalid("The dynamic component lacks `step`.".into()));
    };
    // The correlation starts at 1/e after a few of the usual gaps between times. Their number
    // differs between the guesses, and between two autoregressions in a sum.
    let gaps = (2.0 + reader.guess.sign) * (reader.guess.reach / 0.1).powf(0.3);
    let memory = gaps * (reader.hints.time_step / step).max(1.0);
    let domain = Domain {
        map: Map::Logistic { low: -1.0, high: 1.0 },
        search: [-12.0, 12.0],
        leeway: [4.0; 2],
        valid: [MARGIN - 1.0, 1.0 - MARGIN],
        link: Link::Correlation,
        ..Domain::real(1.0, (-memory.recip()).exp())
    };
    let domain = domain.because("for the variance to stay finite");
    let persistence =
        reader.each(|reader, k| reader.read(node, "persistence", k, domain.clone()))?;

    // The innovations start at the share of the variance that is new at each step.
    let carried = persistence.iter().map(|x| x.value.powi(2)).sum::<f64>();
    let share = reader.share;
    reader.share *= 1.0 - carried / persistence.len() as f64;
    let innovations = lower(&node.children, reader)?;
    reader.share = share;
    Ok((Arc::new(Dynamics { persistence, step }), innovations))
}

/// The distance over which a shape falls about as much as an exponential does over its range.
fn reach(shape: &Shape) -> f64 {
    match shape.kind {
        ShapeKind::Matern => shape.range.value / Shape::matern_stretch(shape.parameters[0]),
        kind if kind.is_compact() => shape.range.value / 3.0,
        _ => shape.range.value,
    }
}

/// The rate at which the log of a variable's correlation falls with time, kept away from zero and
/// infinity.
fn forgetting(dynamics: &Dynamics, variable: usize) -> f64 {
    (-dynamics.persistence[variable].value.abs().ln()).clamp(1e-3, 5.0) / dynamics.step
}

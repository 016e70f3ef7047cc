//! These shapes oscillate or repeat. This module states their valid parameters and their starts.

use std::f64::consts::FRAC_PI_2;

use super::domain::{Domain, Map};
use super::limits::OSCILLATING_RIGIDITY;
use super::reader::Reader;
use super::shape::Along;
use super::{Node, Shape, ShapeKind};
use crate::numerics::special::bessel::GREATEST_ORDER;
use crate::numerics::tape::Real;
use crate::{Error, Result};

/// The number of ranges that a search tries in addition to its usual starts.
const TRIAL_RANGES: i32 = 12;

/// Reads a shape that has a hole effect, which means that its correlation dips below zero.
pub fn read_hole_effect(reader: &mut Reader<'_>, node: &Node, kind: ShapeKind) -> Result<Shape> {
    if reader.is_spherical() {
        return Err(Error::Invalid("A hole effect is not valid on the great circle.".into()));
    }
    let dimension = reader.dimension();
    let reason = format!("for a valid model in {dimension}-D");
    let (parameter, stretch) = match kind {
        ShapeKind::DampedCosine => {
            let domain = match dimension {
                1 => Domain::positive(1.0, [0.01, 100.0], 1.5 + reader.guess.smoothness).or_zero(),
                _ => {
                    let most = (FRAC_PI_2 / dimension as f64).tan();
                    Domain::between(Real::ZERO, most.into(), 0.7 * most)
                }
            };
            let domain = domain.because(reason).defined_on([0.0, f64::INFINITY]);
            (reader.read(node, "frequency", 0, domain)?, 1.5)
        }
        ShapeKind::Bessel => {
            let least = dimension as f64 / 2.0 - 1.0;
            let start = least + reader.guess.smoothness;
            let domain = Domain::between(least.into(), GREATEST_ORDER.into(), start);
            let domain = domain.because(reason).defined_on([-0.5, GREATEST_ORDER]);
            let order = reader.read(node, "order", 0, domain)?;
            (order, 0.5 / (order.value + 1.0).sqrt())
        }
        ShapeKind::Spartan => {
            let least = -OSCILLATING_RIGIDITY * (1.0 - 1e-6);
            let domain = Domain::at_least(least.into(), OSCILLATING_RIGIDITY.into(), 50.0, 0.0);
            (reader.read(node, "rigidity", 0, domain)?, 0.7)
        }
        _ => (Real::ZERO, 0.4),
    };
    // The likelihood has a mode at each wavelength that the data roughly follow.
    let (extent, spacing) = reader.extent_and_spacing();
    let (shortest, longest) = (0.2 * spacing, 0.2 * extent);
    let trial = |k| shortest * (longest / shortest).powf(f64::from(k) / f64::from(TRIAL_RANGES));
    let alternatives = (0..=TRIAL_RANGES).map(trial).collect();
    let domain = Domain { alternatives, ..reader.range_domain(stretch, f64::INFINITY) };
    reader.start_group();
    let range = reader.read(node, "range", 0, domain)?;
    Ok(Shape::new(kind, range, [parameter, Real::ZERO]))
}

/// The domain of a rigidity at which the Spartan shape oscillates. The optimiser moves the angle of
/// the complex rate, and stops just short of its ends, where derivatives are infinite.
pub fn oscillating_rigidity() -> Domain {
    let most = OSCILLATING_RIGIDITY;
    Domain {
        map: Map::Sine { origin: Real::ZERO, unit: most.into() },
        search: [-0.99, 0.99],
        ..Domain::between((-most * (1.0 - 1e-6)).into(), most.into(), 0.0)
    }
}

/// Reads a periodic shape. A free period starts at the peaks of the data's periodogram.
pub fn read_periodic(reader: &mut Reader<'_>, node: &Node) -> Result<Shape> {
    let axis = match reader.along {
        Along::Time => 3,
        Along::Coordinate(axis) => axis,
        Along::Distance => {
            return Err(Error::Invalid(
                "A periodic shape cannot be a function of distance.".into(),
            ));
        }
    };
    let (extent, spacing) = reader.extent_and_spacing();
    let alternatives = reader.hints.peak_periods[axis].clone();
    let start = alternatives.first().copied().unwrap_or(0.4 * extent);
    let domain = Domain::positive(extent, [(0.1 * spacing / extent).min(0.01), 10.0], start);
    reader.start_group();
    let period = reader.read(node, "period", 0, Domain { alternatives, ..domain })?;
    let unit = reader.fixed(node, "period", 0).unwrap_or(start);
    let domain = Domain::positive(unit, [1e-3, 30.0], 0.8 * reader.guess.reach.sqrt() * unit);
    let range = reader.read(node, "range", 0, domain)?;
    Ok(Shape::new(ShapeKind::Periodic, range, [period / range, Real::ZERO]))
}

//! This family is equations (13) to (15) of Genton and Kleiber (2015): a Matérn over space, time
//! and a latent space of the variables, with delays and transport. See [`SpaceTime`] for the
//! formula.

use super::{lagged, latent};
use crate::Result;
use crate::model::correlation::Bounds;
use crate::model::coupling::Coupling;
use crate::model::domain::Domain;
use crate::model::functions::SpaceTime;
use crate::model::limits::{GREATEST_INTERACTION, GREATEST_POWER};
use crate::model::{
    Custom, Hints, Motion, Node, Radial, Reader, Shape, Surface, Term, lower_pairs,
};
use crate::numerics::tape::Real;

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let sd = reader.sd(node)?;
    let smoothness = reader.smoothness(node, 0)?;
    let stretch = Shape::matern_stretch(smoothness);
    let shape = Shape::matern(reader.range(node, "range", 0, stretch)?, smoothness);
    let (time_range, power) = read_memory(node, reader)?;
    let (interaction, exponent) = latent::read_powers(node, reader, "time_exponent")?;
    let space = LatentSpace::read(node, reader)?;
    let delay = reader.each(|reader, variable| read_delay(node, reader, variable))?;
    let velocity = read_velocity(node, reader, shape.range.value / stretch)?;
    let bound = |i, j| (-space.widening(i, j)).exp();
    let depend_on = &["position", "latent_interaction"];
    let cor = Coupling::read(reader, node, &Bounds { of_pair: &bound, depend_on })?;

    // For the choice of neighbours, the time in which the correlation halves is equated with the
    // distance in which it does.
    let half_life =
        time_range.value * (exponent.value.recip().exp2() - 1.0).powf(power.value.recip());
    let time_scale = 2f64.ln() * shape.range.value / stretch / half_life;
    let term = |(i, j): (usize, usize)| {
        let (delay, widening) = (delay[i] - delay[j], space.widening(i, j));
        let mut inputs = vec![delay, time_range.ln(), power, interaction, exponent];
        let mut weight = sd[i] * sd[j];
        if space.speeds.is_empty() {
            inputs[1] = inputs[1] + widening;
        } else {
            weight = weight * widening.exp();
            inputs.push(space.half_interaction);
            inputs.extend(space.lag(i, j).chain(space.speeds.iter().copied()));
        }
        let inputs = [inputs.into_iter().map(Surface::from).collect(), Vec::new()];
        let radial = Radial {
            custom: Some(Custom::new(SpaceTime, inputs)),
            motion: Some(Motion { velocity, delay: delay.value, time_scale }),
            ..Radial::plain(shape)
        };
        cor.apply(Term::signal(i, j, weight, radial))
    };
    Ok(lower_pairs(sd.len()).map(term).collect())
}

/// Reads the range and the power in time.
fn read_memory(node: &Node, reader: &mut Reader<'_>) -> Result<(Real, Real)> {
    let Hints { time_step, duration, .. } = *reader.hints;
    let start = (reader.guess.reach * time_step * duration).sqrt();
    let domain = Domain::scale(time_step, [1e-3, 1e3 * duration / time_step], start);
    let range = reader.read(node, "time_range", 0, domain)?;
    let domain = Domain::positive(
        1.0,
        [0.05, GREATEST_POWER],
        (0.7 + 0.5 * reader.guess.smoothness).min(1.7),
    );
    Ok((range, reader.read(node, "time_power", 0, domain.at_most(GREATEST_POWER))?))
}

/// The positions and the motion of the variables in the latent space.
struct LatentSpace {
    /// The position of each variable, as a list for each latent axis.
    positions: Vec<Vec<Real>>,
    half_interaction: Real,
    /// The latent velocity. Empty if the model has none.
    speeds: Vec<Real>,
}

impl LatentSpace {
    fn read(node: &Node, reader: &mut Reader<'_>) -> Result<Self> {
        let positions = latent::read_positions(node, reader)?;
        if positions.is_empty() {
            return Ok(Self { positions, half_interaction: Real::ZERO, speeds: Vec::new() });
        }
        let domain = Domain::between(Real::ZERO, GREATEST_INTERACTION.into(), 0.7);
        let half_interaction = 0.5 * reader.read(node, "latent_interaction", 0, domain)?;
        let (unit, sign) = (reader.hints.time_step.recip(), reader.guess.sign);
        let speed = |axis| {
            reader.start_group();
            let alternatives = [-1.0, -0.2, 0.2, 1.0].map(|k| k * unit).to_vec();
            let domain = Domain::real(unit, 0.1 * sign * unit);
            reader.read(
                node,
                "latent_velocity",
                axis,
                Domain { alternatives, ..domain.within(1e3) },
            )
        };
        let speeds = (0..node.slots("latent_velocity").len()).map(speed).collect::<Result<_>>()?;
        Ok(Self { positions, half_interaction, speeds })
    }

    fn lag(&self, i: usize, j: usize) -> impl Iterator<Item = Real> {
        self.positions.iter().map(move |axis| axis[i] - axis[j])
    }

    /// Returns `γ log w` of [`SpaceTime`] at a time lag of zero.
    fn widening(&self, i: usize, j: usize) -> Real {
        // Where two positions coincide, the derivative must be the same as the one that
        // [`SpaceTime`] takes there.
        let gap = match self.speeds.is_empty() {
            true => latent::distance(&self.positions, i, j),
            false => self.lag(i, j).map(Real::square).sum::<Real>().sqrt(),
        };
        self.half_interaction * gap.ln_1p()
    }
}

/// Reads a variable's delay. The likelihood has a mode near each observed time lag, and for a rough
/// model a cusp exactly at it.
fn read_delay(node: &Node, reader: &mut Reader<'_>, variable: usize) -> Result<Real> {
    let Hints { time_step, duration, peak_delays, .. } = reader.hints;
    let steps = [0.05, -0.5, 0.5, -1.05, 1.05, -2.05, 2.05].map(|k| k * time_step);
    let alternatives: Vec<f64> = peak_delays[variable].iter().copied().chain(steps).collect();
    let (domain, reach) = (Domain::real(*time_step, alternatives[0]), duration / time_step);
    let domain = domain.with_prior_width((reach / 8.0).clamp(2.0, 10.0));
    reader.start_group();
    reader.read(node, "delay", variable, Domain { alternatives, ..domain.within(reach) })
}

/// Reads the velocity. Half of the starts take the drift that the data show, and the others take
/// almost none.
fn read_velocity(node: &Node, reader: &mut Reader<'_>, reach: f64) -> Result<[Real; 3]> {
    let Hints { time_step, spacing, extent, ref peak_drifts, .. } = *reader.hints;
    let rings = lagged::rings(reader.dimension(), [0.05, 0.7].map(|k| k * reach));
    let start = peak_drifts.first().filter(|_| reader.guess.sign > 0.0).unwrap_or(&rings[0]);
    let mut velocity = [Real::ZERO; 3];
    reader.start_group();
    for (axis, speed) in velocity.iter_mut().enumerate().take(node.slots("velocity").len()) {
        let domain = Domain {
            alternatives: peak_drifts.iter().chain(&rings).map(|x| x[axis] / time_step).collect(),
            ..Domain::real(spacing / time_step, start[axis] / time_step)
                .within(100.0 * extent / spacing)
                .with_prior_width(0.5 * extent / spacing)
        };
        *speed = reader.read(node, "velocity", axis, domain)?;
    }
    Ok(velocity)
}

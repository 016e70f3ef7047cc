//! This family is damped diffusion, after North, Wang and Genton (2011). The variables share a
//! range, and each has its own smoothness and its own time range.
//!
//! Each variable is a linear filter of a noise, and the noises have any correlation matrix. The
//! bound on `cor` is the correlation that two variables have if their noises are the same.

use super::matern::Margins;
use crate::Result;
use crate::geometry::sphere::EARTH_RADIUS_KM;
use crate::model::correlation::Bounds;
use crate::model::coupling::Coupling;
use crate::model::domain::Domain;
use crate::model::functions::Diffusion;
use crate::model::{Custom, Hints, Motion, Node, Radial, Reader, Shape, Term, lower_pairs};
use crate::numerics::special::diffusion::{DiffusionIntegral, Medium, spherical_variance};
use crate::numerics::tape::Real;

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    let (sd, is_spherical) = (reader.sd(node)?, reader.is_spherical());
    let domain = Reader::any_smoothness(reader.guess.smoothness);
    let smoothness = reader.each(|reader, k| reader.read(node, "smoothness", k, domain.clone()))?;
    let typical = smoothness.iter().copied().sum::<Real>() / sd.len() as f64;
    let range = reader.range(node, "range", 0, Shape::matern_stretch(typical))?;
    let time_range = reader.each(|reader, k| read_time_range(node, reader, k))?;

    let (angle, dimension) = (range / EARTH_RADIUS_KM, reader.dimension());
    let margins = Margins::new(smoothness, vec![range; sd.len()], dimension);
    let variance = |i, j| spherical_variance(margins.mean_smoothness(i, j), angle);
    let in_space = |i: usize, j: usize| {
        let power = |i, j| variance(i, j) / margins.mean_smoothness(i, j);
        match is_spherical {
            true => power(i, j) / (power(i, i) * power(j, j)).sqrt(),
            false => margins.parsimonious_bound(i, j),
        }
    };
    let bound = |i: usize, j: usize| {
        let (first, second) = (time_range[i], time_range[j]);
        in_space(i, j) * (first * second).sqrt() / first.midpoint(second)
    };
    let depend_on = &["smoothness", "time_range", "range"][..2 + usize::from(is_spherical)];
    let cor = Coupling::read(reader, node, &Bounds { of_pair: &bound, depend_on })?;

    let term = |(i, j): (usize, usize)| {
        let (smoothness, mut weight) = (margins.mean_smoothness(i, j), sd[i] * sd[j]);
        let mut inputs = vec![1.0 / time_range[i], 1.0 / time_range[j]];
        let mut medium = Medium::Flat { dimension };
        if is_spherical {
            inputs.extend([angle.ln(), variance(i, j)]);
            (weight, medium) = (weight / inputs[3], Medium::Sphere { range: angle.value });
        }
        // A rough field has much of its variance in small features, which spread away quickly.
        let memory = time_range[i].value * smoothness.value / (smoothness.value + 1.0);
        let time_scale = range.value / Shape::matern_stretch(smoothness) / memory;
        let function = Diffusion(DiffusionIntegral::new(smoothness.value, medium));
        let radial = Radial {
            custom: Some(Custom::of_constants(function, &inputs)),
            motion: Some(Motion { velocity: [Real::ZERO; 3], delay: 0.0, time_scale }),
            ..Radial::plain(Shape::matern(range, smoothness))
        };
        cor.apply(Term::signal(i, j, weight, radial))
    };
    Ok(lower_pairs(sd.len()).map(term).collect())
}

fn read_time_range(node: &Node, reader: &mut Reader<'_>, variable: usize) -> Result<Real> {
    let Hints { time_step, duration, .. } = *reader.hints;
    let start = 2.0 * (reader.guess.reach * time_step * duration).sqrt();
    let domain = Domain::scale(time_step, [1e-2, 1e3 * duration / time_step], start);
    reader.read(node, "time_range", variable, domain)
}

//! This family is the triangular system of stochastic differential equations of Hu, Simpson,
//! Lindgren and Rue (2013), with one range. The first variable is a Matérn field. The second is a
//! Matérn field driven by the same noise, plus an independent one.

use super::matern::Margins;
use crate::model::correlation::{self, Bounds};
use crate::model::{Node, Reader, Shape, Term};
use crate::{Error, Result};

pub fn lower(node: &Node, reader: &mut Reader<'_>) -> Result<Vec<Term>> {
    if reader.variables() != 2 {
        return Err(Error::Invalid("The SPDE model is for two variables.".into()));
    }
    let sd = reader.sd(node)?;
    let own = reader.each(|reader, variable| reader.smoothness(node, variable))?;
    // The shared part starts smoother than the other, because parts that start alike would stay
    // alike.
    let shared =
        reader.read(node, "shared_smoothness", 0, reader.smoothness_domain(1.3).multimodal())?;
    let range = reader.range(node, "range", 0, Shape::matern_stretch(own[0].midpoint(own[1])))?;
    let bound = Margins::new(vec![own[0], shared], vec![range; 2], reader.dimension())
        .parsimonious_bound(0, 1);
    let depend_on = &["smoothness", "shared_smoothness"];
    let cor =
        correlation::read_single(reader, node, &Bounds { of_pair: &|_, _| bound, depend_on })?;
    let shared_variance = (sd[1] * cor / bound).square();
    let parts = [
        (0, 0, sd[0].square(), own[0]),
        (1, 0, sd[0] * sd[1] * cor, own[0].midpoint(shared)),
        (1, 1, shared_variance, shared),
        (1, 1, sd[1].square() - shared_variance, own[1]),
    ];
    Ok(parts.map(|(i, j, weight, nu)| Term::radial(i, j, weight, Shape::matern(range, nu))).into())
}

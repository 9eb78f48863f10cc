//! The purity of a part of the sites.

use std::collections::BTreeMap;

use faer::Mat;
use nqs_core::{Complex, Distinct, Error, Region, Result, Space};

use crate::StateVector;

/// Amplitudes as a matrix, whose rows are the configurations of the part and whose columns are those of the rest.
struct Block {
    sides: [Distinct; 2],
    entries: Vec<([usize; 2], Complex)>,
}

impl StateVector {
    /// tr ρ² of the reduced state on the `sites` of `space`.
    ///
    /// # Errors
    ///
    /// If the state is not one of that space.
    pub fn purity(&self, space: &dyn Space, sites: &[usize]) -> Result<f64> {
        let members = space.members(Self::MAX_DIMENSION, "an exact solution")?;
        if members.len() != self.values.len() || sites.iter().any(|&site| site >= space.sites()) {
            return Err(Error::input(
                format!("the state or a site is not one of {space}"),
                "use the state's space",
            ));
        }
        let (region, empty) = (Region::new(space, sites), vec![0; space.words()]);
        // At fixed totals, ρ has a block for each of the part's.
        let all = Region::new(space, &Vec::from_iter(0..space.sites()));
        let are_fixed = all.totals(&members[0]) == all.totals(&members[members.len() - 1]);
        let mut blocks: BTreeMap<Option<[usize; 2]>, Block> = BTreeMap::new();
        for (x, &value) in members.iter().zip(&self.values) {
            let parts = [region.joined(x, &empty), region.joined(&empty, x)];
            let new = || Block { sides: [(); 2].map(|()| Distinct::new(x.len())), entries: Vec::new() };
            let block = blocks.entry(are_fixed.then(|| region.totals(x))).or_insert_with(new);
            let place = [0, 1].map(|side| block.sides[side].insert(&parts[side]));
            block.entries.push((place, value * region.sign(x)));
        }
        Ok(blocks.values().map(Block::purity).sum())
    }
}

impl Block {
    /// ‖MMᴴ‖², on the shorter side of the matrix M.
    fn purity(&self) -> f64 {
        let lengths = self.sides.each_ref().map(|side| side.configurations().len());
        let short = usize::from(lengths[1] < lengths[0]);
        let mut matrix = Mat::<Complex>::zeros(lengths[short], lengths[1 - short]);
        self.entries.iter().for_each(|(at, value)| matrix[(at[short], at[1 - short])] = *value);
        let mut reduced = Mat::<Complex>::zeros(lengths[short], lengths[short]);
        faer::linalg::matmul::matmul(
            &mut reduced,
            faer::Accum::Replace,
            &matrix,
            matrix.adjoint(),
            Complex::ONE,
            faer::Par::Seq,
        );
        reduced.squared_norm_l2()
    }
}

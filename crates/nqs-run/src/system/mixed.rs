//! The `[space]` whose sites differ in kind.

use nqs_core::{Error, FixedNumbers, Lattice, OccupationSpace, Result, SiteKind};
use nqs_engine::System;
use nqs_engine::internal::Count;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::spaces::{fermion_kind, forbids_double_occupancy, is_even, on_lattice, sector, up_and_down};
use crate::description::OneOrMany;

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum SiteName {
    #[default]
    Spin,
    Fermions,
    Bosons,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(expecting = "a table such as { spin = 0.5 } or { kind = \"bosons\", max_occupation = 4 }")]
struct SiteKeys {
    /// What the site holds. Default "spin".
    #[serde(default)]
    kind: SiteName,
    /// The size of a spin, which is 0.5 by default. Fermions are spinless unless it is 0.5.
    spin: Option<f64>,
    /// The most bosons on the site, or 1 to forbid two fermions.
    max_occupation: Option<Count>,
    /// The number of particles on all sites of this table together.
    particles: Option<Count>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct MixedKeys {
    /// For a "mixed" space, a table for each site. The list is repeated over the lattice.
    sites: Vec<SiteKeys>,
    /// The number of fermions, or of bosons if there are no fermions.
    particles: Option<Count>,
    /// The number of fermions with spin up.
    up: Option<Count>,
    /// The number of fermions with spin down.
    down: Option<Count>,
    /// 1 for an even number of fermions and -1 for an odd one, which is otherwise free.
    parity: Option<i64>,
    /// The magnetisation of the spins and the fermions together.
    total_sz: Option<f64>,
    /// The whole number m, or one for each direction, for which a translation by one cell gives exp(2πi m/L).
    momentum: Option<OneOrMany<i64>>,
    /// The whole number m for which the smallest anticlockwise rotation of the lattice, of order k, gives exp(2πi m/k).
    rotation: Option<i64>,
    /// The eigenvalue of the lattice's mirror, 1 or -1.
    reflection: Option<i64>,
    /// The eigenvalue of flipping every spin, 1 or -1.
    spin_flip: Option<i64>,
}

impl SiteKeys {
    /// Its kind, and whether it forbids two fermions. `bosons` is their number in the whole space, if that is fixed.
    fn kind(&self, bosons: Option<Count>) -> Result<(SiteKind, bool)> {
        let misplaced = |key: &str, kind: &str| {
            Err(Error::input(
                format!("`{key}` does not apply to {kind}"),
                "remove it, or change the site's `kind`",
            ))
        };
        match self.kind {
            SiteName::Spin if self.max_occupation.is_some() => misplaced("max_occupation", "a spin"),
            SiteName::Spin if self.particles.is_some() => misplaced("particles", "a spin"),
            SiteName::Spin => Ok((SiteKind::spin(self.spin.unwrap_or(0.5))?, false)),
            SiteName::Fermions => {
                let kind = fermion_kind(self.spin, false)?;
                Ok((kind, forbids_double_occupancy(self.max_occupation, kind)?))
            }
            SiteName::Bosons if self.spin.is_some() => misplaced("spin", "bosons"),
            SiteName::Bosons => {
                let all = self.particles.or(bosons).map(|particles| Count(particles.0.max(1)));
                let unlimited = || {
                    Error::input(
                        "nothing limits the number of bosons on a site",
                        "give its table a `max_occupation`",
                    )
                };
                Ok((SiteKind::bosons(self.max_occupation.or(all).ok_or_else(unlimited)?.0)?, false))
            }
        }
    }
}

impl MixedKeys {
    pub(crate) fn system(&self, lattice: &Lattice) -> Result<Box<dyn System>> {
        let period = self.sites.len();
        if period == 0 || !lattice.sites().is_multiple_of(period) {
            let cause = format!("{period} table(s) do not fit a lattice of {} sites", lattice.sites());
            return Err(Error::input(cause, "give a table for each site of the unit cell").about("sites"));
        }
        let has_fermions = self.sites.iter().any(|site| matches!(site.kind, SiteName::Fermions));
        let kinds = self.sites.iter().map(|site| site.kind(self.particles.filter(|_| !has_fermions)));
        let kinds = kinds.collect::<Result<Vec<_>>>().map_err(|error| error.about("sites"))?;
        let sites_of = |table: usize| Vec::from_iter((table..lattice.sites()).step_by(period));
        let on_sites = self
            .sites
            .iter()
            .enumerate()
            .filter_map(|(table, site)| Some((sites_of(table), site.particles?.0)));
        let fixed = FixedNumbers {
            particles: self.particles.map(|particles| particles.0),
            is_even: is_even(self.parity)?,
            up_and_down: up_and_down(self.up, self.down)?,
            total_sz: self.total_sz,
            on_sites: on_sites.collect(),
            ..Default::default()
        };
        let on_each_site = Vec::from_iter(kinds.iter().map(|(kind, _)| *kind).cycle().take(lattice.sites()));
        let mut space = OccupationSpace::of_sites(&on_each_site, &fixed)?;
        let is_single = |&site: &usize| kinds[site % period].1;
        if kinds.iter().any(|(_, is_single)| *is_single) {
            space = space
                .without_double_occupancy((0..lattice.sites()).filter(is_single))
                .map_err(|error| error.about("sites"))?;
        }
        on_lattice(
            lattice,
            &space,
            sector(&self.momentum, [self.spin_flip, self.rotation, self.reflection], lattice)?,
            None,
        )
    }
}

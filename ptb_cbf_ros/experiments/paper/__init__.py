"""The experiments of Leung and Paré. `docs/reproducing.md` lists the choices left to us."""

"""A copy of a model with another class for one component must differ in nothing else."""

import pytest

from pyfmi_bridge import InputError
from pyfmi_bridge.openmodelica.editing.instance import flatten, instantiate
from pyfmi_bridge.openmodelica.editing.substitution import substitute
from pyfmi_bridge.openmodelica.sources.packages import gather

pytestmark = pytest.mark.slow
FILES = {
    "package.mo": """package Site
  import U = Site.Units;
  import Site.Units.*;
  constant Real a = 2, b = 3;
  package Units constant Real c = 5; constant Real d = 7; end Units;
  block Old input Real u; output Real y = k*u; parameter Real k = 1; end Old;
  block New input Real u; output Real y = 11*u; end New;
end Site;""",
    "Parts/package.mo": "within Site; package Parts constant Real b = 13; end Parts;",
    "Parts/Empty.mo": "within Site.Parts; model Empty parameter Real p = 1; end Empty;",
    "Parts/Zone.mo": """within Site.Parts;
model Zone "1st; with a (comma, too" + " and more"
  extends Empty(p = a*b);
  model Inner Real v = U.c*d; end Inner;
  Inner part "Old pid;";
protected
  Old pid(each final k = 4, u(start = 2) = p), other(u = pid.y);
end Zone;""",
    "Parts/Open.mo": """within Site.Parts;
model Open
  extends Empty;
  Old pid(u = p);
end Open;""",
    "Tops.mo": """within Site;
package Tops
  model Base
    replaceable Parts.Empty east(p = 17);
    Parts.Zone west, north;
    replaceable model Alias = Parts.Open(p = 19);
    Alias south;
  end Base;
  model Top
    extends Parts.Empty;
    extends Base(redeclare Parts.Open east(pid.k = 23), west.part.v = b);
  end Top;
end Tops;""",
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("substitution") / "Site"
    for name, text in FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return gather(folder, "Site.Tops.Top")


@pytest.mark.parametrize("owner", ["west", "north", "east"])
def test_nothing_else_changes(site, owner, tmp_path):
    copies = substitute(instantiate(site).find([owner, "pid"]), "Site.New", ["u"])
    text = "\n".join(["model M", f"extends {copies.model};", *copies.classes, "end M;"])
    assert "import Site.Site" not in text  # omc lets an import of nothing pass.
    (tmp_path / "M.mo").write_text(text)
    old, new = (
        {name: each.binding for name, each in flatten(sources).variables.items()}
        for sources in (site, gather(tmp_path / "M.mo", "M", [site.packages[0].location]))
    )
    del old[f"{owner}.pid.k"]
    assert new == old | {f"{owner}.pid.y": f"11.0 * {owner}.pid.u"}


def test_a_class_with_modifiers_of_its_own_is_refused(site):
    with pytest.raises(InputError, match=r"short class definition|through the alias"):
        substitute(instantiate(site).find(["south", "pid"]), "Site.New", ["u"])

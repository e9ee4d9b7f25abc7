"""Writes a small mesh in each format that layerc reads."""

import io
import struct
import zipfile

Mesh = tuple[list[tuple[float, ...]], list[tuple[int, ...]]]

# A cube of quads, small enough for changes to tell.
CUBE: Mesh = (
    [(x, y, z) for z in (0, 2) for y in (0, 2) for x in (0, 2)],
    [(0, 2, 3, 1), (4, 5, 7, 6), (0, 1, 5, 4), (2, 6, 7, 3), (0, 4, 6, 2), (1, 3, 7, 5)],
)


def triangles(mesh: Mesh) -> list[tuple[int, int, int]]:
    """Each face as a fan."""
    return [(face[0], face[k - 1], face[k]) for face in mesh[1] for k in range(2, len(face))]


def binary_stl(mesh: Mesh) -> bytes:
    """With zero normals."""
    records = [struct.pack("<12x9f2x", *(x for corner in face for x in mesh[0][corner])) for face in triangles(mesh)]
    return struct.pack("<80xI", len(records)) + b"".join(records)


def ascii_stl(mesh: Mesh) -> bytes:
    """With zero normals."""
    loops = ["".join("vertex {} {} {}\n".format(*mesh[0][corner]) for corner in face) for face in triangles(mesh)]
    facets = "".join(f"facet normal 0 0 0\nouter loop\n{loop}endloop\nendfacet\n" for loop in loops)
    return f"solid a\n{facets}endsolid a\n".encode()


def obj(mesh: Mesh) -> bytes:
    """With absolute and relative indices."""
    lines = ["v {} {} {}".format(*point) for point in mesh[0]]
    lines += [f"f {face[0] - len(mesh[0])} " + " ".join(f"{corner + 1}//1" for corner in face[1:]) for face in mesh[1]]
    return "\n".join(lines).encode()


def ply(mesh: Mesh, order: str) -> bytes:
    """As text, or in the byte order `<` or `>`."""
    kind = {"": "ascii", "<": "binary_little_endian", ">": "binary_big_endian"}[order]
    header = (
        f"ply\nformat {kind} 1.0\nelement vertex {len(mesh[0])}\nproperty float x\nproperty float y\nproperty double z\n"
        f"element face {len(mesh[1])}\nproperty list uchar int vertex_indices\nend_header\n"
    )
    rows = [("ffd", point) for point in mesh[0]] + [(f"B{len(face)}i", (len(face), *face)) for face in mesh[1]]
    body = [
        struct.pack(order + kinds, *row) if order else f"{' '.join(map(str, row))}\n".encode() for kinds, row in rows
    ]
    return header.encode() + b"".join(body)


def model_xml(mesh: Mesh, path: str = "") -> bytes:
    """An object that is built as it is, and mirrored as a component."""
    vertices = "".join('<vertex x="{}" y="{}" z="{}"/>'.format(*point) for point in mesh[0])
    faces = "".join('<triangle v1="{}" v2="{}" v3="{}"/>'.format(*face) for face in triangles(mesh))
    return (
        '<model unit="inch" xmlns:p="/production/" requiredextensions="p"><resources><object id="1" type="model"><mesh>'
        f'<vertices>{vertices}</vertices><triangles>{faces}</triangles></mesh></object><object id="2"><components>'
        f'<component {path} objectid="1" transform="-1 0 0 0 1 0 0 0 1 3 0 0"/></components></object></resources>'
        '<build><item objectid="1" printable="1"/><item objectid="2"/></build></model>'
    ).encode()


def project_xml(mesh: Mesh) -> bytes:
    """That model, a slicer's list of its volumes and a drain hole, with form feeds between them."""
    config = (
        '<config><object id="2"><metadata key="name" value="a"/><part id="1" subtype="support_blocker"/></object>'
        '<object id="1"><volume firstid="0" lastid="11"><metadata key="volume_type" value="ModelPart"/></volume>'
        "</object><plate><model_instance/></plate></config>"
    )
    holes = "drain_holes_format_version=1\nobject_id=1|0.5 0.5 2 0 0 -1 0.2 1.5\n"
    return model_xml(mesh) + f"\f{config}\f{holes}".encode()


def package(mesh: Mesh, compression: int) -> bytes:
    """A 3MF file of two model parts."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", compression) as archive:
        archive.writestr("_rels/.rels", '<Relationship Target="/a.model" Type="/3dmodel"/>')
        archive.writestr("a.model", model_xml(mesh, 'p:path="/b.model"'))
        archive.writestr("b.model", model_xml(mesh))
        volume = '<volume firstid="0" lastid="1"><metadata key="volume_type" value="SupportBlocker"/></volume>'
        archive.writestr("Metadata/Slic3r_PE_model.config", f'<object id="1">{volume}</object>')
    return file.getvalue()


def soup(mesh: Mesh) -> bytes:
    """Two bits for each coordinate."""
    corners = (mesh[0][corner] for face in triangles(mesh) for corner in face)
    return bytes(int(x) | int(y) << 2 | int(z) << 4 for x, y, z in corners)

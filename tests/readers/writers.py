"""Writes matrices and traces as the users' programs would, with those programs' own libraries if possible."""

import io
import json
import re
import sys

import numpy as np
import openpyxl
import pandas as pd
import scipy.io
import scipy.sparse


def saved(write, *arguments, **keywords) -> bytes:
    file = io.BytesIO()
    write(file, *arguments, **keywords)
    return file.getvalue()


def workbook(**sheets) -> bytes:
    """A cell may be a pair of its value and its number format."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for number, row in enumerate(rows, 1):
            for column, cell in enumerate(row, 1):
                value, shown = cell if isinstance(cell, tuple) else (cell, "General")
                sheet.cell(number, column, value).number_format = shown
    return saved(book.save)


def printed(show, matrix) -> str:
    with np.printoptions(threshold=sys.maxsize, linewidth=40):
        return show(matrix)


def _lines(matrix, between=" "):
    return [between.join(f"{value:g}" for value in row) for row in matrix]


def _matlab_display(matrix):
    blocks = []
    for start in range(0, len(matrix), 5):
        stop = min(start + 5, len(matrix))
        heading = f"Columns {start + 1} through {stop}" if stop > start + 1 else f"Column {stop}"
        blocks += [f"  {heading}\n"] * (len(matrix) > 5) + _lines(matrix[:, start:stop], "    ") + [""]
    return ">> A\n\nA =\n\n" + "\n".join(blocks)


def _matlab_sparse(matrix):
    entries = [
        f"   ({i + 1},{j + 1})        {matrix[i, j]:g}" for j, i in zip(*np.nonzero(matrix.T), strict=True)
    ]
    return f"A =\n\n   {len(matrix)}×{len(matrix)} sparse double matrix\n\n" + "\n".join(entries)


def _scipy_sparse(matrix):
    sparse = scipy.sparse.coo_array(matrix)
    sparse.maxprint = matrix.size + 1
    return str(sparse)


def _labelled(matrix):
    return [[None, *range(len(matrix))], *([number, *row] for number, row in enumerate(matrix.tolist()))]


MATRIX_WRITERS = {
    "npy": lambda matrix: saved(np.save, matrix),
    "npy, by columns and big-endian": lambda matrix: saved(np.save, np.asfortranarray(matrix, ">f8")),
    "npz": lambda matrix: saved(np.savez_compressed, matrix),
    "npz with states": lambda matrix: saved(np.savez, x0=np.ones(len(matrix)), graph=matrix),
    **{
        f"sparse {form}": lambda matrix, form=form: saved(
            scipy.sparse.save_npz, scipy.sparse.coo_array(matrix).asformat(form)
        )
        for form in ("csr", "csc", "coo", "dia", "bsr")
    },
    "mat": lambda matrix: saved(scipy.io.savemat, {"A": matrix, "title": "lab", "n": len(matrix)}),
    "mat, sparse in a struct": lambda matrix: saved(
        scipy.io.savemat, {"Problem": {"A": scipy.sparse.csc_array(matrix), "id": 7}}, do_compression=True
    ),
    "json": lambda matrix: json.dumps(matrix.tolist()),
    "indented json": lambda matrix: json.dumps(matrix.tolist(), indent=1),
    "print": lambda matrix: printed(str, matrix),
    "repr": lambda matrix: ">>> A\n" + printed(repr, matrix.astype(np.float32)),
    "python": lambda matrix: f"import numpy as np\n\nA = np.array({matrix.tolist()}, dtype=float)  # [sic]\n",
    "list of numpy's numbers": lambda matrix: str([list(row) for row in matrix]),
    "scipy's print": _scipy_sparse,
    "savetxt": lambda matrix: saved(np.savetxt, matrix),
    "matlab": lambda matrix: "A = [" + ";\n  ".join(_lines(matrix)) + "];\n",
    "mat2str": lambda matrix: "[" + ";".join(_lines(matrix)) + "]",
    "script": lambda matrix: (
        "clear; x0 = [1 2 3]'; L = [ ... % rows\n" + " % row\n".join(_lines(matrix, ", ")) + "\n];"
    ),
    "display": _matlab_display,
    "sparse display": _matlab_sparse,
    "csv": lambda matrix: "\n".join(_lines(matrix, ",")),
    "pandas": lambda matrix: pd.DataFrame(matrix).to_csv(),
    "xlsx": lambda matrix: workbook(Sheet1=matrix.tolist()),
    "labelled xlsx": lambda matrix: workbook(Empty=[], Network=_labelled(matrix)),
}

# Code page, banner, reply, time-out, unreachable, heading of the totals, totals, times.
WINDOWS = {
    "English": (
        "cp437",
        "Pinging {host} with 32 bytes of data:",
        "Reply from {host}: {bytes=32 }time={ms}ms{ TTL=64}",
        "Request timed out.",
        "Reply from 192.0.2.1: Destination host unreachable.",
        "Ping statistics for {host}:",
        "Packets: Sent = {sent}, Received = {received}, Lost = {lost} ({share}% loss),",
        "Approximate round trip times in milli-seconds:\n    Minimum = 2ms, Maximum = 9ms, Average = 4ms",
    ),
    "Spanish": (
        "cp850",
        "Haciendo ping a {host} con 32 bytes de datos:",
        "Respuesta desde {host}: {bytes=32 }tiempo={ms}ms{ TTL=64}",
        "Tiempo de espera agotado para esta solicitud.",
        "Respuesta desde 192.0.2.1: Host de destino inaccesible.",
        "Estadísticas de ping para {host}:",
        "Paquetes: enviados = {sent}, recibidos = {received}, perdidos = {lost}\n    ({share}% perdidos),",
        "Tiempos aproximados de ida y vuelta en milisegundos:\n    Mínimo = 2ms, Máximo = 9ms, Media = 4ms",
    ),
    "French": (
        "cp850",
        "Envoi d'une requête 'Ping'  {host} avec 32 octets de données\xa0:",
        "Réponse de {host}\xa0: {octets=32 }temps={ms} ms{ TTL=64}",
        "Délai d'attente de la demande dépassé.",
        "Réponse de 192.0.2.1\xa0: Impossible de joindre l'hôte de destination.",
        "Statistiques Ping pour {host}:",
        "Paquets\xa0: envoyés = {sent}, reçus = {received}, perdus = {lost} (perte {share}%),",
        "Durée approximative des boucles en millisecondes :\n    Minimum = 2ms, Maximum = 9ms, Moyenne = 4ms",
    ),
    "Russian": (
        "cp866",
        "Обмен пакетами с {host} по с 32 байтами данных:",
        "Ответ от {host}: {число байт=32 }время={ms}мс{ TTL=64}",
        "Превышен интервал ожидания для запроса.",
        "Ответ от 192.0.2.1: Заданный узел недоступен.",
        "Статистика Ping для {host}:",
        "Пакетов: отправлено = {sent}, получено = {received}, потеряно = {lost}\n    ({share}% потерь)",
        "Приблизительное время в мс:\n    Минимальное = 2мсек, Максимальное = 9 мсек, Среднее = 4 мсек",
    ),
    "Chinese": (
        "gbk",
        "正在 Ping {host} 具有 32 字节的数据:",
        "来自 {host} 的回复: {字节=32 }时间={ms}ms{ TTL=64}",
        "请求超时。",
        "来自 192.0.2.1 的回复: 无法访问目标主机。",
        "{host} 的 Ping 统计信息:",
        "数据包: 已发送 = {sent}，已接收 = {received}，丢失 = {lost} ({share}% 丢失)，",
        "往返行程的估计时间(以毫秒为单位):\n    最短 = 2ms，最长 = 9ms，平均 = 4ms",
    ),
    "Japanese": (
        "cp932",
        "{host} に ping を送信しています 32 バイトのデータ:",
        "{host} からの応答: {バイト数 =32 }時間 ={ms}ms{ TTL=64}",
        "要求がタイムアウトしました。",
        "192.0.2.1 からの応答: 宛先ホストに到達できません。",
        "{host} の ping 統計:",
        "パケット数: 送信 = {sent}、受信 = {received}、損失 = {lost} ({share}% の損失)、",
        "ラウンド トリップの概算時間 (ミリ秒):\n    最小 = 2ms、最大 = 9ms、平均 = 4ms",
    ),
}
# The number of the first request, banner, reply, totals.
UNIX = {
    "English": (
        1,
        "PING {host} ({host}) 56(84) bytes of data.",
        "64 bytes from {host}: icmp_seq={number} ttl=64 time={ms} ms",
        "{sent} packets transmitted, {received} received, {share}% packet loss, time 9012ms",
    ),
    "macOS": (
        0,
        "PING {host} ({host}): 56 data bytes",
        "64 bytes from {host}: icmp_seq={number} ttl=64 time={ms} ms",
        "{sent} packets transmitted, {received} packets received, {share}.0% packet loss",
    ),
    "Czech": (
        1,
        "PING {host} ({host}) 56 (84) datových bajtů.",
        "64 bajtů od {host}: pořadí={number} TTL=64 čas={ms} ms",
        "{sent} paketů odesláno, {received} přijato, {share}% ztráta paketů, čas 9012 ms",
    ),
    "Turkish": (
        1,
        "PING {host} ({host}) 56(84) bayt veri.",
        "64 bayt, {host}'den: icmp_seq={number} ttl=64 zaman={ms} ms",
        "{sent} paket iletildi, {received} alındı, %{share} paket kaybı, zaman 9012ms",
    ),
    "Ukrainian": (
        1,
        "ПІНГ {host} ({host}) 56(84) байтів даних.",
        "64 байтів з {host}: icmp_seq={number} ttl=64 час={ms} мс",
        "Надіслано {sent} пакетів, отримано {received}, втрачено {share}% пакетів, час 9012 мс",
    ),
    "Japanese": (
        1,
        "PING {host} ({host}) 56(84) バイトのデータ",
        "64 バイト応答 送信元 {host}: icmp_seq={number} ttl=64 時間={ms}ミリ秒",
        "送信パケット数 {sent}, 受信パケット数 {received}, パケット損失 {share}%, 時間 9012ミリ秒",
    ),
}


def _totals(times, unreachable=0):
    lost = times.count(None) - unreachable
    return {
        "sent": len(times),
        "received": len(times) - lost,
        "lost": lost,
        "share": 100 * lost // len(times),
    }


def windows_ping(language, times, ipv6=False, unreachable=(), totals=True) -> str:
    _, banner, reply, timeout, refusal, heading, counts, summary = WINDOWS[language]
    # The fields in braces that are no names are those that IPv6 leaves out.
    reply = re.sub(r"\{([^{}]*=[^{}]*)\}", "" if ipv6 else r"\1", reply)
    host = "2001:db8::7" if ipv6 else "192.0.2.7"
    lines = [
        reply.format(host=host, ms=ms) if ms else refusal if at in unreachable else timeout
        for at, ms in enumerate(times)
    ]
    end = [
        "",
        heading.format(host=host),
        "    " + counts.format(**_totals(times, lines.count(refusal))),
        summary,
    ]
    return "\n".join(["", banner.format(host=host), *lines, *(end if totals else []), ""])


def reply(number, time):
    return f"64 bytes from 192.0.2.1: icmp_seq={number} ttl=52 time={time} ms\n"


def unix_ping(language, times, ipv6=False) -> str:
    first, banner, reply, counts = UNIX[language]
    host = "2001:db8::7" if ipv6 else "192.0.2.7"
    lines = [reply.format(host=host, number=at, ms=ms) for at, ms in enumerate(times, first) if ms]
    end = ["", f"--- {host} ping ---", counts.format(**_totals(times)), "rtt min/avg/max = 2/4/9 ms", ""]
    return "\n".join([banner.format(host=host), *lines, *end])


def fping(times, host="192.0.2.7", timeouts=True) -> str:
    lines = [
        f"{host} : [{at}], " + (f"64 bytes, {ms} ms" if ms else "timed out") + " (4.00 avg, 5% loss)"
        for at, ms in enumerate(times)
        if ms or timeouts
    ]
    return "\n".join(
        [*lines, "", "{} : xmt/rcv/%loss = {sent}/{received}/{share}%".format(host, **_totals(times)), ""]
    )

// Receives bci-rt's OSC messages, and needs no library. In Unity, make one in OnEnable, call Poll in
// Update, and Dispose in OnDisable. To try it with Mono, beside `bci-rt run --osc 9000`:
//     mcs BciOsc.cs && mono BciOsc.exe 9000
// OSC messages carry no age. `bci-rt run --max-age` limits it up to their sending, and `maxWait` here
// limits the seconds that they then wait for Poll, as while a game is paused.
using System;
using System.Globalization;
using System.Net;
using System.Net.Sockets;
using System.Text;
using System.Threading;

public sealed class BciOsc : IDisposable
{
    // Without a class, `label` is "none" and `reason` says why. A state has no `seq`.
    public struct Message { public int seq; public string label, reason; public float probability, control; }

    public event Action<Message> Predicted, StateChanged;
    public int nStale;  // predictions that were skipped
    readonly UdpClient udp;
    readonly double maxWait;
    DateTime emptied = DateTime.UtcNow;  // no waiting message came before this

    public BciOsc(int port, double maxWait = 1)
    {
        this.maxWait = maxWait;
        udp = new UdpClient(new IPEndPoint(IPAddress.Loopback, port));
    }

    public void Poll()
    {
        IPEndPoint sender = null;
        while (true)
        {
            DateTime now = DateTime.UtcNow;
            if (udp.Available == 0) { emptied = now; return; }
            byte[] data = udp.Receive(ref sender);
            int at = 0;
            string address = ReadText(data, ref at);
            bool isPrediction = address == "/bci/prediction";
            if (!isPrediction && address != "/bci/state") continue;
            if (Math.Abs((DateTime.UtcNow - emptied).TotalSeconds) > maxWait)
            {
                if (isPrediction) nStale++;
                continue;
            }
            ReadText(data, ref at);  // the types, which these two addresses fix
            var message = new Message();
            if (isPrediction) message.seq = ReadInt(data, ref at);
            message.label = ReadText(data, ref at);
            message.probability = ReadFloat(data, ref at);
            message.reason = ReadText(data, ref at);
            message.control = ReadFloat(data, ref at);
            (isPrediction ? Predicted : StateChanged)?.Invoke(message);
        }
    }

    public void Dispose() { udp.Close(); }

    // A text ends with a zero, and is padded to a multiple of four bytes.
    static string ReadText(byte[] data, ref int at)
    {
        int length = Math.Max(0, Array.IndexOf(data, (byte)0, at) - at);
        string text = Encoding.UTF8.GetString(data, at, length);
        at += (length + 4) & ~3;
        return text;
    }

    static int ReadInt(byte[] data, ref int at)
    {
        at += 4;
        return IPAddress.NetworkToHostOrder(BitConverter.ToInt32(data, at - 4));
    }

    static float ReadFloat(byte[] data, ref int at)
    {
        return BitConverter.ToSingle(BitConverter.GetBytes(ReadInt(data, ref at)), 0);
    }

#if !UNITY_5_3_OR_NEWER
    static void Main(string[] words)
    {
        CultureInfo.CurrentCulture = CultureInfo.InvariantCulture;
        // This only prints, so it skips nothing unless the port is followed by a maxWait.
        double maxWait = words.Length > 1 ? double.Parse(words[1]) : double.PositiveInfinity;
        using (var bci = new BciOsc(words.Length > 0 ? int.Parse(words[0]) : 9000, maxWait))
        {
            bci.Predicted += one => Console.WriteLine($"prediction {one.seq} {one.label} {one.probability:F3} {one.reason}");
            bci.StateChanged += one => Console.WriteLine($"state {one.label} {one.control:F3}");
            Console.WriteLine("listening");
            while (true) { bci.Poll(); Thread.Sleep(5); }
        }
    }
#endif
}
